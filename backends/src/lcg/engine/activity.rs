//! Ranks the atoms by how often they have been in conflicts lately: VSIDS, from Moskewicz et al.,
//! "Chaff: engineering an efficient SAT solver" (2001).

const DECAY: f32 = 0.96;

#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// Not a candidate until it is bumped.
    Unlisted,
    Heap(u32),
    Shelved,
}

pub struct Activity {
    scores: Vec<f32>,
    places: Vec<Place>,
    heap: Vec<(f32, u32)>,
    /// Atoms taken off the heap, each with the level below which it returns.
    shelf: Vec<(u32, u32)>,
    increment: f32,
}

impl Activity {
    pub fn new() -> Self {
        Self { scores: Vec::new(), places: Vec::new(), heap: Vec::new(), shelf: Vec::new(), increment: 1.0 }
    }

    /// Makes an atom a candidate, and adds to its score. One bump is worth at least 1.
    pub fn raise(&mut self, atom: usize, score: f32) {
        if atom >= self.scores.len() {
            self.scores.resize(atom + 1, 0.0);
            self.places.resize(atom + 1, Place::Unlisted);
        }
        self.scores[atom] += score;
        match self.places[atom] {
            Place::Unlisted => self.insert(atom as u32),
            Place::Heap(at) => self.sift_up(at as usize, (self.scores[atom], atom as u32)),
            Place::Shelved => {}
        }
    }

    pub fn bump(&mut self, atom: usize) {
        self.raise(atom, self.increment);
    }

    pub fn decay(&mut self) {
        self.increment /= DECAY;
        if self.increment > 1e25 {
            let scores = self.scores.iter_mut().chain(self.heap.iter_mut().map(|entry| &mut entry.0));
            // Tiny scores become 0, since subnormal numbers are slow.
            scores
                .chain([&mut self.increment])
                .for_each(|score| *score = if *score < 1e-5 { 0.0 } else { *score * 1e-25 });
        }
    }

    pub fn best(&self) -> Option<usize> {
        self.heap.first().map(|entry| entry.1 as usize)
    }

    /// Sets the best atom aside for as long as `level` stands.
    pub fn shelve_best(&mut self, level: u32) {
        let (_, atom) = self.heap.swap_remove(0);
        self.places[atom as usize] = Place::Shelved;
        self.shelf.push((level, atom));
        let Some(&entry) = self.heap.first() else { return };
        let mut at = 0;
        while 2 * at + 1 < self.heap.len() {
            let left = 2 * at + 1;
            let child = left + usize::from(self.heap.get(left + 1).is_some_and(|right| right.0 > self.heap[left].0));
            if self.heap[child].0 <= entry.0 {
                break;
            }
            self.put(at, self.heap[child]);
            at = child;
        }
        self.put(at, entry);
    }

    pub fn backtrack(&mut self, level: u32) {
        while let Some((_, atom)) = self.shelf.pop_if(|shelved| shelved.0 > level) {
            self.insert(atom);
        }
    }

    fn insert(&mut self, atom: u32) {
        let entry = (self.scores[atom as usize], atom);
        self.heap.push(entry);
        self.sift_up(self.heap.len() - 1, entry);
    }

    fn sift_up(&mut self, mut at: usize, entry: (f32, u32)) {
        while at > 0 && self.heap[(at - 1) / 2].0 < entry.0 {
            self.put(at, self.heap[(at - 1) / 2]);
            at = (at - 1) / 2;
        }
        self.put(at, entry);
    }

    fn put(&mut self, at: usize, entry: (f32, u32)) {
        self.heap[at] = entry;
        self.places[entry.1 as usize] = Place::Heap(at as u32);
    }
}
