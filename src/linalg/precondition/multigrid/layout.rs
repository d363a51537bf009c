//! Numbers the nodes of the finest level, and says where each unknown goes.

use super::blocks::Partition;
use super::entries;
use super::roles::{Role, Roles};
use crate::linalg::Csr;

/// An empty half of a node.
pub(super) const VACANT: u32 = u32::MAX;
const ELIMINATED: u32 = 1 << 31;

/// Where an unknown of the given matrix goes.
#[derive(Clone, Copy)]
pub(super) struct Place {
    code: u32,
    /// The unknown is this multiple of its counterpart in the cycle.
    pub scale: f32,
}

impl Place {
    pub fn is_eliminated(self) -> bool {
        self.code & ELIMINATED != 0
    }

    /// Its number among the eliminated unknowns, or else among the halves of the nodes.
    pub fn index(self) -> usize {
        (self.code & !ELIMINATED) as usize
    }
}

pub(super) struct Layout {
    pub partition: Partition,
    /// The unknowns of each node.
    pub members: Vec<[u32; 2]>,
    /// The local unknowns group by group, then the field if it is lumped.
    pub eliminated: Vec<u32>,
    pub group_sizes: Vec<u8>,
    pub places: Vec<Place>,
    /// Whether the field's variables are nodes, which are called parameters.
    pub has_parameters: bool,
}

impl Layout {
    pub fn new(matrix: &Csr, roles: &Roles, has_parameters: bool) -> Self {
        let is_parameter = |i: usize| has_parameters && i < roles.variables && roles.role[i] == Role::Field;
        let mut members: Vec<[u32; 2]> = roles.with(Role::State).map(|i| [i as u32, roles.mate[i]]).collect();
        members.extend((0..roles.variables).filter(|&i| is_parameter(i)).map(|i| [i as u32, VACANT]));
        let bandwidth = order_nodes(matrix, &mut members);
        let border: Vec<_> = roles.with(Role::Border).map(|i| i as u32).collect();
        let partition = Partition::new(members.len(), border.len().div_ceil(2), bandwidth);
        members.extend(border.chunks(2).map(|two| [two[0], two.get(1).copied().unwrap_or(VACANT)]));

        let mut places = vec![Place { code: ELIMINATED, scale: 1.0 }; roles.role.len()];
        for (half, &i) in members.as_flattened().iter().enumerate().filter(|(_, i)| **i != VACANT) {
            places[i as usize].code = half as u32;
        }
        // The eliminated unknowns follow the order of the nodes, so that their products stay in the cache.
        let nearest = |i: u32| entries(matrix, i as usize).map(|(j, _)| places[j].code).min();
        let mut rest = &roles.locals[..];
        let mut groups: Vec<_> =
            roles.group_sizes.iter().filter_map(|&size| rest.split_off(..usize::from(size))).collect();
        groups.sort_by_cached_key(|group| nearest(group[0]));
        let mut field: Vec<u32> =
            roles.with(Role::Field).filter(|&i| !is_parameter(i)).map(|i| i as u32).collect();
        field.sort_by_cached_key(|&i| nearest(i));
        let group_sizes = groups.iter().map(|group| group.len() as u8).collect();
        let eliminated = [groups.concat(), field].concat();
        for (index, &i) in eliminated.iter().enumerate() {
            places[i as usize].code = ELIMINATED | index as u32;
        }
        Self { partition, members, eliminated, group_sizes, places, has_parameters }
    }
}

/// Puts the nodes in an order of small bandwidth, which it returns. The given order is kept if it is nearly as good,
/// since the given matrix and vectors are then read in sequence.
fn order_nodes(matrix: &Csr, members: &mut Vec<[u32; 2]>) -> usize {
    let mut node_of = vec![VACANT; matrix.rows()];
    for (half, &i) in members.as_flattened().iter().enumerate().filter(|(_, i)| **i != VACANT) {
        node_of[i as usize] = half as u32 / 2;
    }
    let (order, bandwidth) = breadth_first(matrix, members, &node_of);
    let mut given = 0;

    let is_narrow = node_of.iter().enumerate().filter(|(_, node)| **node != VACANT).all(|(i, &node)| {
        let neighbours = entries(matrix, i).map(|(j, _)| node_of[j]).filter(|&other| other != VACANT);
        given = neighbours.fold(given, |most, other| most.max(node.abs_diff(other) as usize));
        given <= 2 * bandwidth
    });
    if is_narrow {
        return given;
    }
    *members = order.iter().map(|&node| members[node as usize]).collect();
    bandwidth
}

/// The nodes in breadth-first order from a far one (Cuthill and McKee 1969), and the bandwidth of that order.
fn breadth_first(matrix: &Csr, members: &[[u32; 2]], node_of: &[u32]) -> (Vec<u32>, usize) {
    let mut visits = vec![0_u8; members.len()];
    let mut order: Vec<u32> = Vec::with_capacity(members.len());
    let mut bandwidth = 0;
    for first in 0..members.len() {
        if visits[first] > 0 {
            continue;
        }
        // The first search finds the far node from which the second starts.
        let (start, mut root) = (order.len(), first as u32);
        for visit in 1..=2 {
            order.truncate(start);
            order.push(root);
            visits[root as usize] = visit;
            let mut next = start;
            while let Some(&node) = order.get(next) {
                for &i in members[node as usize].iter().filter(|&&i| i != VACANT) {
                    for neighbour in entries(matrix, i as usize).map(|(j, _)| node_of[j]) {
                        if neighbour != VACANT && visits[neighbour as usize] < visit {
                            visits[neighbour as usize] = visit;
                            order.push(neighbour);
                        }
                    }
                }
                if visit == 2 {
                    bandwidth = bandwidth.max(order.len() - next);
                }
                (next, root) = (next + 1, node);
            }
        }
    }
    (order, bandwidth)
}
