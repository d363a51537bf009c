//! Cuts the assembly tree into a tree of parts: coarse tasks, of which siblings can run side by side.
//!
//! The parts do not depend on the number of threads, because they fix the order of the sums in a solve.

use std::ops::Range;

use super::graph::{Groups, NONE, inverse};
use super::tree::postorder_places;

/// A subtree with more than this share of the work is cut further, unless it is small. That gives a few dozen tasks. Not
/// measured.
const SHARE: f64 = 1.0 / 12.0;
/// Less work than this, in assembled entries, stays in one part. It is a fraction of a millisecond. Not measured.
pub(super) const LEAST_WORK: f64 = 2e5;
/// Parts are dropped if more than this share of the work would have to run in sequence. Threads could then gain at most
/// a quarter.
const LONGEST_PATH: f64 = 0.8;

/// Parts in postorder. Each is a range of fronts, in postorder too.
pub(super) struct Partition {
    starts: Vec<u32>,
    pub children: Groups,
}

impl Partition {
    pub fn single(fronts: usize) -> Self {
        Self { starts: vec![0, fronts as u32], children: Groups::by_key(1, &[]) }
    }

    /// Also returns the fronts in their new sequence.
    pub fn new(parent: &[u32], work: &[f64]) -> (Self, Vec<u32>) {
        let (postorder, total) = (inverse(&postorder_places(parent)), work.iter().sum());
        if total < LEAST_WORK {
            return (Self::single(parent.len()), postorder);
        }
        let (part_of, part_parent) = cut(parent, work, total);
        let mut path = vec![0.0; part_parent.len()];
        part_of.iter().zip(work).for_each(|(&part, work)| path[part as usize] += work);
        for part in 1..path.len() {
            path[part] += path[part_parent[part] as usize];
        }
        if path.iter().any(|&length| length > LONGEST_PATH * total) {
            return (Self::single(parent.len()), postorder);
        }
        let last = path.len() as u32 - 1;
        let upward: Vec<u32> =
            part_parent.iter().rev().map(|&up| if up == NONE { NONE } else { last - up }).collect();
        let mut place = postorder_places(&upward);
        place.reverse();
        let mut new_parent = vec![NONE; place.len()];
        for part in 1..place.len() {
            new_parent[place[part] as usize] = place[part_parent[part] as usize];
        }
        let keys: Vec<u32> = postorder.iter().map(|&front| place[part_of[front as usize] as usize]).collect();
        let Groups { starts, items } = Groups::by_key(place.len(), &keys);
        let sequence = items.into_iter().map(|k| postorder[k as usize]).collect();
        (Self { starts, children: Groups::by_key(place.len(), &new_parent) }, sequence)
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn fronts(&self, part: usize) -> Range<usize> {
        self.starts[part] as usize..self.starts[part + 1] as usize
    }
}

/// Returns the part of each front and the parent of each part. Part 0 is the root, and parents come first.
fn cut(parent: &[u32], work: &[f64], total: f64) -> (Vec<u32>, Vec<u32>) {
    let forest = parent.len();
    let parent: Vec<u32> = parent.iter().map(|&up| up.min(forest as u32)).collect();
    let mut subtree = [work, &[0.0]].concat();
    for (front, &up) in parent.iter().enumerate() {
        subtree[up as usize] += subtree[front];
    }
    let heavy_work = (SHARE * total).max(0.4 * LEAST_WORK);
    let is_heavy = |front: u32| subtree[front as usize] > heavy_work;
    let children = Groups::by_key(forest + 1, &parent);
    let (mut part_of, mut part_parent) = (vec![0; forest + 1], vec![NONE]);
    for front in (0..=forest).rev() {
        let (family, part) = (children.of(front), part_of[front]);
        family.iter().for_each(|&child| part_of[child as usize] = part);
        if !is_heavy(front as u32) {
            continue;
        }
        let (heavy, light): (Vec<u32>, Vec<u32>) = family.iter().partition(|&&child| is_heavy(child));
        let mut split_off = |roots: &[u32]| {
            roots.iter().for_each(|&root| part_of[root as usize] = part_parent.len() as u32);
            part_parent.push(part);
        };
        if heavy.len() > 1 {
            heavy.chunks(1).for_each(&mut split_off);
        }
        // Light subtrees are bundled; the last few stay with their parent if they are very light.
        let (mut start, mut gathered) = (0, 0.0);
        for (end, &child) in (1..).zip(&light) {
            gathered += subtree[child as usize];
            if gathered > heavy_work / if end == light.len() { 8.0 } else { 2.0 } {
                split_off(&light[start..end]);
                (start, gathered) = (end, 0.0);
            }
        }
    }
    part_of.pop();
    (part_of, part_parent)
}
