//! The graph that is ordered: one vertex for each row, or for each pair of rows that should share a pivot.

use crate::linalg::Csr;

/// Marks a missing vertex, parent or partner.
pub(super) const NONE: u32 = u32::MAX;

/// An undirected graph without loops. Neighbours are not sorted.
pub(super) struct Graph {
    pub starts: Vec<usize>,
    pub neighbours: Vec<u32>,
    /// The number of rows that each vertex stands for.
    pub weights: Vec<u32>,
}

impl Graph {
    pub fn with_capacity(vertices: usize, edge_ends: usize) -> Self {
        let mut starts = Vec::with_capacity(vertices + 1);
        starts.push(0);
        Self { starts, neighbours: Vec::with_capacity(edge_ends), weights: Vec::with_capacity(vertices) }
    }

    /// Merges each row with its mate. Also returns the vertex of each row.
    pub fn of_pairs(matrix: &Csr, mate: &[u32]) -> (Self, Vec<u32>) {
        let (starts, columns) = (matrix.indptr().into_raw_storage(), matrix.indices());
        let (vertex_of, count) = number_pairs(mate);
        let mut graph = Self::with_capacity(count, columns.len());
        let mut seen_by = vec![NONE; count];
        for row in (0..mate.len()).filter(|&row| mate[row] as usize >= row) {
            let (vertex, members) = (vertex_of[row], [row, mate[row] as usize]);
            let weight = if members[1] == row { 1 } else { 2 };
            seen_by[vertex as usize] = vertex;
            for &member in &members[..weight] {
                for &column in &columns[starts[member]..starts[member + 1]] {
                    let other = vertex_of[column as usize];
                    if std::mem::replace(&mut seen_by[other as usize], vertex) != vertex {
                        graph.neighbours.push(other);
                    }
                }
            }
            graph.close_vertex(weight as u32);
        }
        (graph, vertex_of)
    }

    /// Adds a vertex whose neighbours are those pushed since the last one.
    pub fn close_vertex(&mut self, weight: u32) {
        self.starts.push(self.neighbours.len());
        self.weights.push(weight);
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn around(&self, vertex: usize) -> &[u32] {
        &self.neighbours[self.starts[vertex]..self.starts[vertex + 1]]
    }

    /// The graph of some rows of a matrix. Its vertex `k` is `rows[k]`.
    pub fn of_rows(matrix: &Csr, rows: &[u32]) -> Self {
        Self::extract(matrix.indptr().into_raw_storage(), matrix.indices(), rows, |_| 1)
    }

    /// The subgraph whose vertex `k` is `kept[k]`.
    pub fn induced(&self, vertices: &[u32]) -> Self {
        Self::extract(&self.starts, &self.neighbours, vertices, |vertex| self.weights[vertex])
    }

    fn extract(
        starts: &[usize],
        neighbours: &[u32],
        vertices: &[u32],
        weight: impl Fn(usize) -> u32,
    ) -> Self {
        let around = |vertex: u32| &neighbours[starts[vertex as usize]..starts[vertex as usize + 1]];
        let (mut local, mut edge_ends) = (vec![NONE; starts.len() - 1], 0);
        for (k, &vertex) in (0..).zip(vertices) {
            local[vertex as usize] = k;
            edge_ends += around(vertex).len();
        }
        let mut graph = Self::with_capacity(vertices.len(), edge_ends);
        for (k, &vertex) in (0..).zip(vertices) {
            let inside = around(vertex).iter().map(|&other| local[other as usize]);
            graph.neighbours.extend(inside.filter(|&other| other != NONE && other != k));
            graph.close_vertex(weight(vertex as usize));
        }
        graph
    }
}

/// Gives an item and its mate the same number, and counts the numbers.
pub(super) fn number_pairs(mate: &[u32]) -> (Vec<u32>, usize) {
    let (mut number, mut count) = (vec![0; mate.len()], 0);
    for item in (0..mate.len()).filter(|&item| mate[item] as usize >= item) {
        (number[item], number[mate[item] as usize]) = (count, count);
        count += 1;
    }
    (number, count as usize)
}

/// The degree above which a vertex among `count` is dense, and is eliminated last (Amestoy et al. 2004).
pub(crate) fn dense_degree(count: usize) -> usize {
    (10 * count.isqrt()).max(40)
}

/// The entry of `table`, or [`NONE`] for that key.
pub(super) fn look_up(table: &[u32], key: u32) -> u32 {
    if key == NONE { NONE } else { table[key as usize] }
}

pub(super) fn inverse(permutation: &[u32]) -> Vec<u32> {
    let mut inverse = vec![0; permutation.len()];
    for (k, &item) in permutation.iter().enumerate() {
        inverse[item as usize] = k as u32;
    }
    inverse
}

/// Items sorted into numbered groups, each in its first order.
#[derive(Default)]
pub(super) struct Groups {
    pub starts: Vec<u32>,
    pub items: Vec<u32>,
}

impl Groups {
    /// Puts item `k` in group `keys[k]`, or in none if that is [`NONE`].
    pub fn by_key(count: usize, keys: &[u32]) -> Self {
        let mut starts = vec![0; count + 2];
        let keyed = || keys.iter().enumerate().filter(|&(_, &key)| key != NONE);
        for (_, &key) in keyed() {
            starts[key as usize + 2] += 1;
        }
        for group in 2..starts.len() {
            starts[group] += starts[group - 1];
        }
        let mut items = vec![0; starts[count + 1] as usize];
        for (item, &key) in keyed() {
            items[starts[key as usize + 1] as usize] = item as u32;
            starts[key as usize + 1] += 1;
        }
        starts.pop();
        Self { starts, items }
    }

    pub fn of(&self, group: usize) -> &[u32] {
        &self.items[self.starts[group] as usize..self.starts[group + 1] as usize]
    }
}
