//! Breadth-first level structures (George and Liu 1981).

use super::graph::NONE;

/// Of so many neighbours few are new, so that a branch on that is predicted well.
const MANY_NEIGHBOURS: usize = 20;

/// The vertices that searches have reached, by distance from their roots.
pub(super) struct Levels<'a> {
    starts: &'a [usize],
    neighbours: &'a [u32],
    /// The distance of each vertex, or [`NONE`]. A search passes over vertices that have one.
    pub distance: Vec<u32>,
    /// One spare place follows the vertices.
    queue: Vec<u32>,
    len: usize,
}

impl<'a> Levels<'a> {
    pub fn new(starts: &'a [usize], neighbours: &'a [u32]) -> Self {
        Self {
            starts,
            neighbours,
            distance: vec![NONE; starts.len() - 1],
            queue: vec![0; starts.len()],
            len: 0,
        }
    }

    /// All vertices reached so far, in the order of their discovery.
    pub fn reached(&self) -> &[u32] {
        &self.queue[..self.len]
    }

    /// Forgets all but the first `count` vertices reached.
    pub fn truncate(&mut self, count: usize) {
        self.queue[count..self.len].iter().for_each(|&vertex| self.distance[vertex as usize] = NONE);
        self.len = count;
    }

    /// Reaches the component of `root`, and returns one of the farthest vertices.
    pub fn search(&mut self, root: u32) -> u32 {
        let (mut next, mut len) = (self.len, self.len + 1);
        (self.queue[next], self.distance[root as usize]) = (root, 0);
        while next < len {
            let vertex = self.queue[next] as usize;
            let farther = self.distance[vertex] + 1;
            let around = &self.neighbours[self.starts[vertex]..self.starts[vertex + 1]];
            if around.len() >= MANY_NEIGHBOURS {
                for &other in around {
                    if self.distance[other as usize] == NONE {
                        (self.distance[other as usize], self.queue[len]) = (farther, other);
                        len += 1;
                    }
                }
            } else {
                for &other in around {
                    let distance = &mut self.distance[other as usize];
                    self.queue[len] = other;
                    len += usize::from(*distance == NONE);
                    *distance = if *distance == NONE { farther } else { *distance };
                }
            }
            next += 1;
        }
        self.len = len;
        self.queue[len - 1]
    }

    /// Whether a vertex touches the next level, and so is needed to separate it from the earlier ones.
    pub fn leads_on(&self, vertex: u32) -> bool {
        let (vertex, farther) = (vertex as usize, self.distance[vertex as usize] + 1);
        let around = &self.neighbours[self.starts[vertex]..self.starts[vertex + 1]];
        around.iter().any(|&other| self.distance[other as usize] == farther)
    }

    /// The levels of the search that began after `skipped` vertices.
    pub fn levels(&self, skipped: usize) -> impl Iterator<Item = &[u32]> {
        self.reached()[skipped..].chunk_by(|&a, &b| self.distance[a as usize] == self.distance[b as usize])
    }
}
