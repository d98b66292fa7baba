//! The crate's modules depend on each other in one direction.

use std::fs;
use std::path::Path;

/// A module may use only those before it.
const LAYERS: &str = "limits watch error text table phone normalize lexicon builtin script rules formats \
    source graph collector compile";

fn code_of(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| code_of(&entry.unwrap().path())).collect(),
        Err(_) => fs::read_to_string(path).unwrap(),
    }
}

#[test]
fn no_module_uses_a_later_one() {
    let layers: Vec<_> = LAYERS.split_whitespace().collect();
    for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("src")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        if name == "lib" {
            continue;
        }
        let place = layers.iter().position(|layer| *layer == name).expect(name);
        for line in code_of(&path).lines().filter(|line| !line.trim().starts_with("//")) {
            for used in line.split("crate::").skip(1) {
                let used = used.split([':', ';', ')']).next().unwrap();
                assert!(layers[..=place].contains(&used), "{name}: {line}");
            }
        }
    }
}
