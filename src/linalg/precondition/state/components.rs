//! The block triangular form of the states' matrix: its strongly connected components (Tarjan 1972).

use super::selection::UNMATCHED;
use crate::linalg::Csr;

/// The equations, block by block, and the size of each block. A block uses only its own states and those of earlier ones.
pub(super) fn triangular_blocks(matrix: &Csr, mate: &[u32], variables: usize) -> (Vec<u32>, Vec<usize>) {
    const DONE: u32 = u32::MAX;
    let (starts, columns) = (matrix.indptr().into_raw_storage(), matrix.indices());
    let (mut equations, mut sizes) = (Vec::new(), Vec::new());
    // The place of each equation on the stack, counted from 1, and the lowest place that it reaches.
    let (mut place, mut stack) = (vec![0u32; mate.len()], Vec::new());
    let mut path: Vec<(usize, usize, u32)> = Vec::new();
    for root in (variables..mate.len()).filter(|&i| mate[i] != UNMATCHED) {
        let mut entered = (place[root] == 0).then_some(root);
        loop {
            if let Some(row) = entered.take() {
                stack.push(row as u32);
                place[row] = stack.len() as u32;
                path.push((row, starts[row], place[row]));
            }
            let Some((row, slot, lowest)) = path.last_mut() else { break };
            if *slot < starts[*row + 1] {
                let column = columns[*slot] as usize;
                *slot += 1;
                match place.get(mate[column] as usize).filter(|_| column < variables) {
                    Some(0) => entered = Some(mate[column] as usize),
                    Some(&other) => *lowest = other.min(*lowest),
                    None => {}
                }
                continue;
            }
            let (own, lowest) = (place[*row], *lowest);
            path.pop();
            if lowest == own {
                let block = &mut stack[own as usize - 1..];
                block.sort_unstable();
                block.iter().for_each(|&member| place[member as usize] = DONE);
                sizes.push(block.len());
                equations.extend(stack.drain(own as usize - 1..));
            } else if let Some(parent) = path.last_mut() {
                parent.2 = parent.2.min(lowest);
            }
        }
    }
    (equations, sizes)
}
