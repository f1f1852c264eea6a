//! GPUs as work asks for them, and as a host or a VM has them free.

use smallvec::SmallVec;

/// The parts of one GPU.
pub(crate) const GPU: u32 = 1000;

/// A share of one GPU, or whole ones.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Gpus {
    pub parts: u32,
    /// A bit for each of the scenario's models that will not do.
    pub barred: u32,
}

/// Which of the shared GPUs holds a share, counted from 1. It is 0 for any other work, and for a share that has none yet.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Seat(u16);

impl Gpus {
    /// A share is rounded down, so that sixteen sixteenths fit on one GPU. Any other count is rounded.
    pub(crate) fn new(count: f64, barred: u32) -> Self {
        let parts = if count < 1.0 { (count * f64::from(GPU) + 1e-6).floor() } else { count.round() * f64::from(GPU) };
        if count > 0.0 { Self { parts: (parts as u32).max(1), barred } } else { Self::default() }
    }

    pub(crate) fn count(self) -> f64 {
        f64::from(self.parts) / f64::from(GPU)
    }

    pub(crate) fn whole(self) -> u32 {
        self.parts / GPU
    }

    pub(crate) fn is_share(self) -> bool {
        (1..GPU).contains(&self.parts)
    }
}

/// What is free of some GPUs. Those that are wholly free or wholly taken are only counted.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct GpuRoom {
    pub whole: i32,
    /// By seat, the parts that shares have taken. A seat with none stands for no GPU.
    taken: SmallVec<[i32; 4]>,
}

impl GpuRoom {
    /// A VM with a share of a GPU has that much of one.
    pub(crate) fn new(parts: u32) -> Self {
        Self {
            whole: (parts / GPU) as i32,
            taken: (!parts.is_multiple_of(GPU)).then_some((GPU - parts % GPU) as i32).into_iter().collect(),
        }
    }

    /// The GPUs that are shared, each with its free parts.
    #[inline]
    pub(crate) fn shared(&self) -> impl Iterator<Item = (Seat, u32)> + Clone {
        self.taken
            .iter()
            .zip(1..)
            .filter(|seat| *seat.0 > 0)
            .map(|(taken, seat)| (Seat(seat), (GPU as i32 - taken).max(0) as u32))
    }

    /// The GPUs that have room for a share, each with its free parts. One stands for all that are wholly free, and is last.
    #[inline]
    pub(crate) fn seats_for(&self, parts: u32) -> impl Iterator<Item = (Seat, u32)> + Clone {
        let vacant = || self.taken.iter().position(|&taken| taken == 0).unwrap_or(self.taken.len());
        self.shared()
            .filter(move |seat| seat.1 >= parts)
            .chain((self.whole > 0).then(|| (Seat(vacant() as u16 + 1), GPU)))
    }

    #[inline]
    pub(crate) fn free_parts(&self) -> u32 {
        self.whole.max(0) as u32 * GPU + self.shared().map(|seat| seat.1).sum::<u32>()
    }

    /// The most that one more piece of work could take.
    pub(crate) fn largest(&self) -> u32 {
        if self.whole > 0 { self.whole as u32 * GPU } else { self.shared().map(|seat| seat.1).max().unwrap_or(0) }
    }

    #[inline]
    pub(crate) fn holds(&self, parts: u32) -> bool {
        parts == 0 || parts <= self.largest()
    }

    /// How many times over it holds so much.
    pub(crate) fn times(&self, parts: u32) -> i64 {
        let whole = i64::from(self.whole.max(0));
        match parts {
            0 => i64::MAX,
            GPU.. => whole / i64::from(parts / GPU),
            _ => whole * i64::from(GPU / parts) + self.shared().map(|seat| i64::from(seat.1 / parts)).sum::<i64>(),
        }
    }

    /// A share that has no seat yet gets the fullest GPU with room, and the first of those.
    pub(crate) fn seat_for(&self, parts: u32, chosen: Seat) -> Seat {
        if chosen != Seat::default() || !(1..GPU).contains(&parts) {
            return chosen;
        }
        self.seats_for(parts).min_by_key(|seat| seat.1).unwrap_or((Seat(1), 0)).0
    }

    /// Gives the seat, which [`Self::give_back`] needs.
    pub(crate) fn take(&mut self, parts: u32, seat: Seat) -> Seat {
        let seat = self.seat_for(parts, seat);
        self.add(parts as i32, seat);
        seat
    }

    pub(crate) fn give_back(&mut self, parts: u32, seat: Seat) {
        self.add(-(parts as i32), seat);
    }

    fn add(&mut self, parts: i32, Seat(seat): Seat) {
        let Some(index) = usize::from(seat).checked_sub(1) else { return self.whole -= parts / GPU as i32 };
        self.taken.resize(self.taken.len().max(index + 1), 0);
        self.whole += i32::from(self.taken[index] + parts == 0) - i32::from(self.taken[index] == 0);
        self.taken[index] += parts;
    }
}
