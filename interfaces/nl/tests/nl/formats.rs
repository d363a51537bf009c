//! One model, however it is saved, gives the same bits.

use fastrand::Rng;
use inexip_nl::{Model, Target};

use crate::support::writer::Draft;
use crate::support::{ALL, assert_agrees_with_oracle, bits, evaluate, random, scratch};

#[test]
fn every_encoding_reads_like_the_clean_file() {
    for seed in 0..6 {
        let mut random = Rng::with_seed(seed);
        let mut draft = random::draft(&mut random, true);
        draft.functions = vec!["pressure"];
        draft.objective = format!("o54 3 s-3 f0_3 h9:heavy_gas v0 l7 {}", draft.objective);
        let (text, points) = (draft.text(), random::points(&mut random, &draft, 1));
        let (marked, windows) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
        let utf16 =
            |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
        let variants = [
            utf16(&format!("\u{feff}{windows}"), u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(&text, u16::to_le_bytes),
            marked.into(),
            windows.into(),
            text.replace('\n', "\r").into(),
            text.trim_end().into(),
            text.replace('\n', "\t# é 1\n\n").into(),
            draft.binary(false),
            draft.binary(true),
            text.replacen('g', "G", 1).into(),
            Draft::as_binary(&text, "B", false),
            Draft::as_binary(&text, "z", true),
            Draft::as_binary(&text, "Z", false),
            Draft::as_binary(&text, "h", false),
            Draft::as_binary(&text, "H", true),
        ];
        let clean = bits(&evaluate(text.as_bytes(), &points, 1));
        assert!(clean.iter().all(Option::is_some));
        for (k, variant) in variants.iter().enumerate() {
            assert_eq!(bits(&evaluate(variant, &points, 1)), clean, "seed {seed}, variant {k}");
        }
    }
}

#[test]
fn the_oracle_reads_the_same_binary_files() {
    let draft = Draft {
        constraints: vec!["o54 3 s-3 o41 v0 o2 l70000 v1".into()],
        ..Draft::new(2, "o2 n0.1 o2 v0 v1")
    };
    let (text, points) =
        (draft.text() + "S0 1 priority\n1 -7\n", random::points(&mut Rng::with_seed(0), &draft, 1));
    for (kind, is_big_endian) in [("b", false), ("b", true), ("z", false), ("h", false), ("h", true)] {
        let file = Draft::as_binary(&text, kind, is_big_endian);
        assert_eq!(assert_agrees_with_oracle(&file, &points, ALL), 5, "{kind}");
        assert_eq!(Model::parse(&file).unwrap().suffix(Target::Variable, "priority"), Some(vec![0.0, -7.0]));
    }
}

#[test]
fn columns_may_have_their_own_lengths() {
    let draft = Draft { constraints: vec!["o2 v0 v3".into(), "o41 v1".into()], ..Draft::new(4, "o2 v1 v2") };
    let with = |segment| draft.text().replace("k3\n2\n4\n6\n", segment);
    let (text, points) = (with("K3\n2\n2\n2\n"), random::points(&mut Rng::with_seed(0), &draft, 1));
    for file in [Draft::as_binary(&text, "h", false), text.into()] {
        assert_eq!(assert_agrees_with_oracle(&file, &points, ALL), 5);
    }
    let refusal = Model::parse(with("K3\n2\n4\n6\n").as_bytes()).unwrap_err().to_string();
    assert!(refusal.contains("6 entries up to variable 1, and the J segments have 4"), "{refusal}");
}

#[test]
fn bounds_starts_suffixes_and_names_arrive() {
    let draft = Draft { constraints: vec!["n0".into(); 2], ..Draft::new(3, "n0") };
    let segments =
        "S0 1 priority\n2 7\nS5 1 scale\n1 0.5\nx1\n1 4\nd1\n0 -2\nr\n4 6\n1 1e3\nb\n0 -1 1\n2 5\n3\n";
    let path = scratch();
    std::fs::write(&path, draft.text().replace("r\n3\n3\nb\n3\n3\n3\n", segments)).unwrap();
    std::fs::write(path.with_extension("row"), "\u{feff}mass\r\nheat\r\ncost").unwrap();
    let model = Model::read(&path).unwrap();
    [path.with_extension("row"), path].iter().for_each(|path| std::fs::remove_file(path).unwrap());

    assert_eq!(model.variable_bounds.lower, [-1.0, 5.0, f64::NEG_INFINITY]);
    assert_eq!(model.variable_bounds.upper, [1.0, f64::INFINITY, f64::INFINITY]);
    assert_eq!(
        [&model.constraint_bounds.lower[..], &model.constraint_bounds.upper],
        [[6.0, f64::NEG_INFINITY], [6.0, 1e3]]
    );
    assert_eq!((&model.start[..], &model.duals[..]), (&[None, Some(4.0), None][..], &[-2.0, 0.0][..]));
    assert_eq!(model.suffix(Target::Variable, "priority"), Some(vec![0.0, 0.0, 7.0]));
    assert_eq!(model.suffix(Target::Constraint, "scale"), Some(vec![0.0, 0.5]));
    assert_eq!(model.suffix(Target::Variable, "scale"), None);
    let names = [Target::Constraint, Target::Objective, Target::Variable].map(|target| model.name(target, 0));
    assert_eq!(names, ["mass", "cost", "_svar[1]"]);
}
