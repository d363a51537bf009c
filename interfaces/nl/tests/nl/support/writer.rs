//! Writes a model as a text or a binary file.

/// Expressions are words in prefix order, each a line of the text format with `_` for a space.
#[derive(Clone, Default)]
pub struct Draft {
    pub variables: usize,
    pub functions: Vec<&'static str>,
    pub defined: Vec<String>,
    pub objective: String,
    pub constraints: Vec<String>,
}

impl Draft {
    pub fn new(variables: usize, objective: &str) -> Self {
        Self { variables, objective: objective.into(), ..Self::default() }
    }

    /// Every row lists every variable, and all bounds are absent.
    pub fn text(&self) -> String {
        let (n, m, functions, defined) =
            (self.variables, self.constraints.len(), self.functions.len(), self.defined.len());
        let mut words =
            vec![format!("g3_1_1_0 {n}_{m}_1_0_0 {m}_1 0_0 {n}_{n}_{n} 0_{functions}_0_1 0_0_0_0_0")];
        words.push(format!("{}_{n} 0_0 {defined}_0_0_0_0", n * m));
        words.extend(self.functions.iter().enumerate().map(|(k, name)| format!("F{k}_1_-1_{name}")));
        words.extend(self.defined.iter().enumerate().map(|(k, formula)| format!("V{}_0_0 {formula}", n + k)));
        words.extend(self.constraints.iter().enumerate().map(|(i, formula)| format!("C{i} {formula}")));
        words.push(format!("O0_0 {} r {} b {} k{}", self.objective, "3 ".repeat(m), "3 ".repeat(n), n - 1));
        words.extend((1..n).map(|j| (j * m).to_string()));
        let zeros: String = (0..n).map(|j| format!(" {j}_0")).collect();
        words.extend((0..m).map(|i| format!("J{i}_{n}{zeros}")).chain([format!("G0_{n}{zeros}")]));
        (words.join(" ").split_whitespace().collect::<Vec<_>>().join("\n") + "\n").replace('_', " ")
    }

    pub fn binary(&self, is_big_endian: bool) -> Vec<u8> {
        Self::as_binary(&self.text(), "b", is_big_endian)
    }

    /// `kind` is the file's first letter.
    pub fn as_binary(text: &str, kind: &str, is_big_endian: bool) -> Vec<u8> {
        let text = text.replacen(
            " 0 1\n0 0 0 0 0",
            if is_big_endian { " 2 1\n0 0 0 0 0" } else { " 1 1\n0 0 0 0 0" },
            1,
        );
        let mut lines = text.split_inclusive('\n');
        let mut file = lines.by_ref().take(10).collect::<String>().replacen('g', kind, 1).into_bytes();
        let ordered =
            |bytes: &[u8]| if is_big_endian { bytes.iter().rev().copied().collect() } else { bytes.to_vec() };
        let sized = |word: &str, bytes: usize| ordered(&word.parse::<i64>().unwrap().to_le_bytes()[..bytes]);
        let integer = |word: &str| sized(word, if "hH".contains(kind) { 8 } else { 4 });
        let real = |word: &str| ordered(&word.parse::<f64>().unwrap().to_le_bytes());
        let string = |text: &str| [integer(&text.len().to_string()), text.into()].concat();
        let name_of = |text: &str| [sized(&text.len().to_string(), 4), text.into()].concat();
        let mut letter = b' ';
        for line in lines.map(str::trim_end) {
            let has_letter = line.starts_with(char::is_alphabetic);
            letter = if has_letter { line.as_bytes()[0] } else { letter };
            file.extend(has_letter.then_some(letter));
            let rest = &line[usize::from(has_letter)..];
            file.extend(match (letter, rest.rsplit_once(' ')) {
                (b'n', _) => real(rest),
                (b's', _) => sized(rest, 2),
                (b'l', _) => sized(rest, 4),
                (b'o', _) if has_letter && "zZhH".contains(kind) => sized(rest, 2),
                (b'h', _) => string(rest.split_once(':').unwrap().1),
                (b'r' | b'b', _) => rest.into(),
                (b'F' | b'S', Some((numbers, name))) if has_letter => {
                    numbers.split(' ').flat_map(integer).chain(name_of(name)).collect()
                }
                (b'J' | b'G', Some((index, value))) if !has_letter => [integer(index), real(value)].concat(),
                _ => rest.split(' ').flat_map(integer).collect(),
            });
        }
        file
    }
}
