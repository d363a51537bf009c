//! Random models, in which shapes repeat, variables are defined by others, and terms are of every size.

use fastrand::Rng;

use super::answers::Point;
use super::writer::Draft;

/// `?` is an operand, and `#` a constant. Each is defined everywhere, and of moderate size.
const SMOOTH: &[&str] = &[
    "o0 ? ?",
    "o1 ? ?",
    "o2 ? ?",
    "o2 # ?",
    "o3 ? #",
    "o16 ?",
    "o54 3 ? # ?",
    "o3 ? o0 n2 o41 ?",
    "o5 o37 ? n3",
    "o5 o0 n2 o46 ? n-2",
    "o5 o0 n2 o46 ? #",
    "o5 o0 n2 o46 ? o41 ?",
    "o5 n1.5 o49 ?",
    "o39 o0 n1 o5 ? n2",
    "o43 o45 o50 ?",
    "o42 o0 n2 o41 ?",
    "o44 o46 ?",
    "o38 o41 ?",
    "o40 o49 ?",
    "o48 ? o0 n2 o41 ?",
    "o51 o2 n0.5 o41 ?",
    "o53 o2 n0.5 o41 ?",
    "o47 o2 n0.5 o41 ?",
    "o52 o0 n3 o41 ?",
];
const KINKED: &[&str] =
    &["o15 ?", "o11 3 ? ? #", "o12 2 ? ?", "o35 o23 ? # ? ?", "o35 o21 o29 ? # o34 o22 ? # ? #"];

pub fn draft(random: &mut Rng, with_kinks: bool) -> Draft {
    let forms = [SMOOTH, if with_kinks { KINKED } else { &[] }].concat();
    let mut draft = Draft { variables: random.usize(1..40), ..Draft::default() };
    let shapes: Vec<_> = (0..3).map(|depth| shape(random, &forms, 1 + depth)).collect();
    let formula = |random: &mut Rng, inputs: usize| {
        let count = [1, 2, 3, 30][random.usize(..4)];
        let terms: Vec<_> = (0..count)
            .map(|_| {
                if random.u8(..8) == 0 { shape(random, &forms, 4) } else { shapes[random.usize(..3)].clone() }
            })
            .collect();
        let sum = match count {
            1 => terms[0].clone(),
            2 => format!("o0 {}", terms.join(" ")),
            _ => format!("o54 {count} {}", terms.join(" ")),
        };
        let whole = ["?", "o49 ?", "o2 ! o50 ?", "o2 o49 ? o50 ?"][random.usize(..4)].replace('?', &sum);
        let fill = |word| match word {
            "!" => format!("v{}", random.usize(..inputs)),
            "#" => format!("n{}", (0.5 + random.f64()) * [-1.0, 1.0][random.usize(..2)]),
            _ => word.to_owned(),
        };
        whole.split(' ').map(fill).collect::<Vec<_>>().join(" ")
    };
    for k in 0..random.usize(..6) {
        draft.defined.push(format!("o37 o2 n0.3 {}", formula(random, draft.variables + k)));
    }
    let inputs = draft.variables + draft.defined.len();
    draft.objective = formula(random, inputs);
    draft.constraints = (0..random.usize(..6)).map(|_| formula(random, inputs)).collect();
    draft
}

/// `!` is a variable.
fn shape(random: &mut Rng, forms: &[&str], depth: usize) -> String {
    let form = forms[random.usize(..forms.len())];
    let operand = |word| match word {
        "?" if depth > 1 && random.u8(..4) > 0 => shape(random, forms, depth - 1),
        "?" => "!".into(),
        _ => word.to_owned(),
    };
    form.split(' ').map(operand).collect::<Vec<_>>().join(" ")
}

pub fn points(random: &mut Rng, draft: &Draft, count: usize) -> Vec<Point> {
    let mut numbers = |count| (0..count).map(|_| 2.0 * random.f64() - 1.0).collect::<Vec<_>>();
    (0..count)
        .map(|_| Point {
            x: numbers(draft.variables),
            weight: 0.7,
            multipliers: numbers(draft.constraints.len()),
        })
        .collect()
}
