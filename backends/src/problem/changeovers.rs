//! One resource's changeover times, and the least that they can be cut to by way of other tasks.

use rustc_hash::FxHashMap;

use super::Ticks;

#[derive(Debug)]
pub struct Changeovers {
    families: usize,
    table: Table,
    is_metric: bool,
    longest: Ticks,
}

#[derive(Debug)]
enum Table {
    /// Both by `from * families + to`.
    Dense { direct: Vec<Ticks>, least: Vec<Ticks> },
    /// No detour takes less than `shortest_task`.
    Sparse { direct: FxHashMap<(u32, u32), Ticks>, shortest_task: Ticks },
}

impl Changeovers {
    /// `shortest` holds the length of each family's shortest task. Finding the best detours takes
    /// cubic time, which is drawn from `budget`; without it they are only bounded.
    pub fn new(direct: FxHashMap<(u32, u32), Ticks>, shortest: &[Ticks], budget: &mut usize) -> Self {
        let (families, longest) = (shortest.len(), direct.values().copied().max().unwrap_or(0));
        let cells = families.saturating_mul(families);
        let left = budget.checked_sub(cells.saturating_mul(families));
        let Some(left) = left.filter(|_| cells <= 16 * (direct.len() + families)) else {
            let shortest_task = shortest.iter().copied().min().unwrap_or(0);
            return Self {
                families,
                table: Table::Sparse { direct, shortest_task },
                is_metric: longest <= shortest_task,
                longest,
            };
        };
        *budget = left;

        let cell =
            |index: usize| direct.get(&((index / families) as u32, (index % families) as u32)).copied().unwrap_or(0);
        let direct: Vec<Ticks> = (0..cells).map(cell).collect();
        let mut least = direct.clone();
        for (via, length) in shortest.iter().enumerate() {
            let onward = least[via * families..][..families].to_vec();
            for row in least.chunks_mut(families) {
                let there = row[via] + length;
                row.iter_mut().zip(&onward).for_each(|(time, rest)| *time = (*time).min(there + rest));
            }
        }
        Self { families, is_metric: least == direct, table: Table::Dense { direct, least }, longest }
    }

    #[inline]
    pub fn direct(&self, from: u32, to: u32) -> Ticks {
        match &self.table {
            Table::Dense { direct, .. } => direct[from as usize * self.families + to as usize],
            Table::Sparse { direct, .. } => direct.get(&(from, to)).copied().unwrap_or(0),
        }
    }

    #[inline]
    pub fn least(&self, from: u32, to: u32) -> Ticks {
        match &self.table {
            Table::Dense { least, .. } => least[from as usize * self.families + to as usize],
            Table::Sparse { shortest_task, .. } => self.direct(from, to).min(*shortest_task),
        }
    }

    pub fn is_metric(&self) -> bool {
        self.is_metric
    }

    pub fn families(&self) -> usize {
        self.families
    }

    pub fn longest(&self) -> Ticks {
        self.longest
    }

    /// The table for time running backwards.
    pub fn mirrored(&self) -> Self {
        let size = self.families;
        let transposed =
            |times: &[Ticks]| (0..times.len()).map(|cell| times[cell % size * size + cell / size]).collect();
        let table = match &self.table {
            Table::Dense { direct, least } => Table::Dense { direct: transposed(direct), least: transposed(least) },
            Table::Sparse { direct, shortest_task } => Table::Sparse {
                direct: direct.iter().map(|(&(from, to), &time)| ((to, from), time)).collect(),
                shortest_task: *shortest_task,
            },
        };
        Self { table, ..*self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_detour_counts_the_task_that_it_passes_through() {
        let table = |budget: &mut usize, middle| {
            Changeovers::new([((0, 2), 10), ((1, 2), 3)].into_iter().collect(), &[50, middle, 50], budget)
        };
        let (short, long, unexplored) = (table(&mut 1000, 4), table(&mut 1000, 7), table(&mut 0, 7));
        assert_eq!((short.direct(0, 2), short.least(0, 2), short.is_metric()), (10, 7, false));
        assert_eq!((long.least(0, 2), long.is_metric()), (10, true));
        assert_eq!((unexplored.least(0, 2), unexplored.is_metric()), (7, false));
        assert_eq!(short.mirrored().direct(2, 1), 3);
    }
}
