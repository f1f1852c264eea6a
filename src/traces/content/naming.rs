//! Numbers for the users and the models of GPU that a log names.

use std::collections::HashMap;

use super::JobNames;
use crate::budget;

/// Users with a number below this are found without hashing.
const NUMBERED: usize = 1 << 16;

/// Gives out positions in [`JobNames`], from 1.
#[derive(Debug, Default)]
pub(crate) struct Naming {
    names: JobNames,
    users: HashMap<String, u32>,
    /// By the user's own number, or 0 if it has not been met.
    numbered: Vec<u32>,
    models: HashMap<Vec<String>, u32>,
}

impl Naming {
    /// Logs write -1 for nobody.
    pub(crate) fn user(&mut self, name: &str) -> u32 {
        if matches!(name, "" | "-1") {
            return 0;
        }
        self.users.get(name).copied().unwrap_or_else(|| {
            budget::steps(1 + name.len() / 64);
            self.names.users.push(name.into());
            self.users.insert(name.into(), self.names.users.len() as u32);
            self.names.users.len() as u32
        })
    }

    #[inline]
    pub(in crate::traces) fn numbered_user(&mut self, number: f64) -> u32 {
        let index = number as u32;
        match self.numbered.get(index as usize) {
            _ if number < 0.0 => 0,
            Some(&user) if user > 0 && f64::from(index) == number => user,
            _ => self.new_numbered_user(number),
        }
    }

    #[inline(never)]
    fn new_numbered_user(&mut self, number: f64) -> u32 {
        let (user, index) = (self.user(&number.to_string()), number as usize);
        if index < NUMBERED && index as f64 == number {
            self.numbered.resize(self.numbered.len().max(index + 1), 0);
            self.numbered[index] = user;
        }
        user
    }

    /// A set of models, whatever their order. An empty one stands for any model.
    pub(crate) fn gpu_models<'a>(&mut self, models: impl Iterator<Item = &'a str>) -> u32 {
        let mut set: Vec<_> = models.map(str::trim).filter(|model| !model.is_empty()).map(String::from).collect();
        if set.is_empty() {
            return 0;
        }
        budget::steps(set.len());
        set.sort_unstable();
        set.dedup();
        *self.models.entry(set).or_insert_with_key(|set| {
            self.names.gpu_models.push(set.clone());
            self.names.gpu_models.len() as u32
        })
    }

    pub(crate) fn finish(self) -> JobNames {
        self.names
    }
}
