//! MC: the VM whose history has the greatest R² when it is regressed on those of the others.

use super::{Candidate, Selection, least};
use crate::math::square;
use crate::sim::policies::overload::HISTORY;

#[derive(Clone)]
pub(super) struct MaximumCorrelation;

impl Selection for MaximumCorrelation {
    fn select(&mut self, vms: &[Candidate<'_>]) -> usize {
        let Some(inflation) = variance_inflation(vms) else { return { least::MEMORY }.select(vms) };
        // With two VMs both have the same R², and rounding must not decide between them.
        (1..vms.len()).fold(0, |best, vm| if inflation[vm] > inflation[best] * (1.0 + 1e-9) { vm } else { best })
    }

    fn rounds(&self) -> usize {
        HISTORY
    }
}

/// 1 / (1 - R²) for each VM, which is the diagonal of the inverse of the correlation matrix.
fn variance_inflation(vms: &[Candidate<'_>]) -> Option<Vec<f64>> {
    let rounds = vms.iter().map(|vm| vm.history.len()).min().filter(|&rounds| (2..rounds).contains(&vms.len()))?;
    let standardised = vms.iter().map(|vm| {
        let mean = vm.history[..rounds].iter().sum::<f64>() / rounds as f64;
        let length = vm.history[..rounds].iter().map(|value| square(value - mean)).sum::<f64>().sqrt();
        (length > 1e-9 * mean)
            .then(|| vm.history[..rounds].iter().map(|value| (value - mean) / length).collect::<Vec<_>>())
    });
    let columns: Vec<_> = standardised.collect::<Option<_>>()?;
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(x, y)| x * y).sum::<f64>();
    let mut matrix: Vec<Vec<f64>> = columns.iter().map(|a| columns.iter().map(|b| dot(a, b)).collect()).collect();
    // Gauss-Jordan in place. The matrix is positive definite unless it is singular, so no row is swapped.
    for pivot in 0..vms.len() {
        let scale = Some(std::mem::replace(&mut matrix[pivot][pivot], 1.0)).filter(|&scale| scale > 1e-10)?;
        let lead: Vec<_> = matrix[pivot].iter().map(|value| value / scale).collect();
        for row in &mut matrix {
            let factor = std::mem::take(&mut row[pivot]);
            row.iter_mut().zip(&lead).for_each(|(value, lead)| *value -= factor * lead);
        }
        matrix[pivot] = lead;
    }
    Some((0..vms.len()).map(|vm| matrix[vm][vm]).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn candidates<'a>(histories: &[&'a [f64]]) -> Vec<Candidate<'a>> {
        histories
            .iter()
            .zip(0u8..)
            .map(|(history, vm)| Candidate { memory_mb: (9 - vm).into(), history, ..Candidate::default() })
            .collect()
    }

    #[test]
    fn the_vm_that_the_others_explain_best_is_chosen() {
        // With a, b and c orthogonal, the histories are a, a + b + c and b. The others explain 2/3 of
        // the second, and 1/2 of each of the rest.
        let vms = candidates(&[&[2.0, 2.0, 0.0, 0.0], &[6.0, 2.0, 2.0, 2.0], &[2.0, 0.0, 2.0, 0.0]]);
        let inflation = variance_inflation(&vms).unwrap();
        assert!(inflation.iter().zip([2.0, 3.0, 2.0]).all(|(found, expected)| (found - expected).abs() < 1e-12));
        assert_eq!(MaximumCorrelation.select(&vms), 1);
    }

    #[test]
    fn a_singular_system_falls_back_on_the_least_memory() {
        assert_eq!(MaximumCorrelation.select(&candidates(&[&[1.0, 2.0, 4.0], &[2.0, 4.0, 8.0]])), 1);
    }
}
