//! The source's imports run one way.

use std::fs;
use std::path::Path;

/// Each may use only those before it.
const LAYERS: [&str; 4] = ["core", "net", "protocols", "startup"];

fn assert_never_names(folder: &Path, modules: &[String]) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            assert_never_names(&path, modules);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let source = fs::read_to_string(&path).unwrap();
            for module in modules {
                assert!(!source.contains(&format!("crate::{module}::")), "{path:?} uses {module}");
            }
        }
    }
}

#[test]
fn no_layer_uses_a_later_one_and_no_protocol_another() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let layers = LAYERS.map(String::from);
    assert_never_names(&source.join("config"), &layers);
    for (place, layer) in LAYERS.iter().enumerate() {
        assert_never_names(&source.join(layer), &layers[place + 1..]);
    }
    let folders = fs::read_dir(source.join("protocols")).unwrap().map(Result::unwrap);
    let folders = Vec::from_iter(folders.filter(|entry| entry.path().is_dir()));
    for folder in &folders {
        let others = folders.iter().filter(|other| other.path() != folder.path());
        let others = others.map(|other| format!("protocols::{}", other.file_name().display()));
        assert_never_names(&folder.path(), &Vec::from_iter(others));
    }
}
