//! Slurm's notations for memory, trackable resources and arrays.

use crate::traces::input::plain_number;

const MIB: f64 = 1_048_576.0;
/// Slurm marks memory for each core with this bit, which some versions print as part of the number of MiB.
const PER_CORE_FLAG: f64 = 2_147_483_648.0;

/// A number that may end in a binary prefix, as in `62.50G`. Without one it is times `bare`.
pub(super) fn scaled(text: &str, bare: f64) -> Option<f64> {
    let prefixed = ['K', 'M', 'G', 'T', 'P']
        .into_iter()
        .zip(1..)
        .find_map(|(prefix, power): (char, u32)| Some((text.strip_suffix(prefix)?, (1u64 << (10 * power)) as f64)));
    let (digits, scale) = prefixed.unwrap_or((text, bare));
    Some(plain_number(digits.as_bytes()).filter(|number| (0.0..=1e15).contains(number))? * scale)
}

/// A request for memory, in MB.
#[derive(Clone, Copy)]
pub(super) enum Memory {
    Total(f64),
    PerCore(f64),
    PerNode(f64),
}

impl Memory {
    /// `3000Mc` or `250Gn`.
    pub(super) fn for_each(text: &str) -> Option<Self> {
        let bytes = scaled(text.strip_suffix(['c', 'n'])?, MIB)?;
        Some(match bytes - PER_CORE_FLAG * MIB {
            unflagged if unflagged >= 0.0 => Self::PerCore(unflagged / 1e6),
            _ if text.ends_with('c') => Self::PerCore(bytes / 1e6),
            _ => Self::PerNode(bytes / 1e6),
        })
    }
}

/// A list such as `cpu=8,mem=24G,node=1,gres/gpu:a100=2`.
#[derive(Default)]
pub(super) struct Resources<'a> {
    pub cores: Option<f64>,
    pub memory_mb: Option<f64>,
    pub nodes: Option<f64>,
    pub gpus: Option<f64>,
    pub gpu_models: Vec<&'a str>,
}

impl<'a> Resources<'a> {
    /// The last item of a list that was cut short is left out.
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        let (mut list, mut typed) = (Self::default(), None::<f64>);
        for item in text.split(',').map(str::trim).filter(|item| !item.is_empty() && !item.ends_with('+')) {
            let (name, amount) = item.split_once('=')?;
            match name {
                "cpu" => list.cores = Some(scaled(amount, 1.0)?),
                "mem" => list.memory_mb = Some(scaled(amount, MIB)? / 1e6),
                "node" => list.nodes = Some(scaled(amount, 1.0)?),
                "gres/gpu" => list.gpus = Some(scaled(amount, 1.0)?),
                _ => {
                    if let Some(model) = name.strip_prefix("gres/gpu:") {
                        typed = Some(typed.unwrap_or(0.0) + scaled(amount, 1.0)?);
                        list.gpu_models.push(model);
                    }
                }
            }
        }
        // Where both are given, `gres/gpu` is the sum over the models.
        list.gpus = list.gpus.or(typed);
        Some(list)
    }
}

/// How many jobs an id stands for: `9_[1-3,7-11:2%4]` is six.
pub(super) fn array_size(id: &str) -> Option<u64> {
    let Some((_, list)) = id.split_once("_[") else { return Some(1) };
    let ranges = list.strip_suffix(']')?.split('%').next()?;
    let sizes = ranges.split(',').map(|range| {
        let (range, step) = range.split_once(':').unwrap_or((range, "1"));
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let [first, last, step] = [first, last, step].map(|number| number.parse::<u32>().ok());
        Some(u64::from(last?.checked_sub(first?)?.checked_div(step?)?) + 1)
    });
    sizes.sum()
}
