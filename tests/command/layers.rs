//! The library's modules import only from those below them.

use std::path::Path;

/// From the bottom up, as in `docs/architecture.md`.
const LAYERS: &str = "base backend operator device direct problems solver io linear nonlinear deblur tomo report bench pipeline testing";

fn source(path: &Path) -> String {
    match path.read_dir() {
        Ok(entries) => entries.map(|entry| source(&entry.unwrap().path())).collect(),
        Err(_) => std::fs::read_to_string(path).unwrap(),
    }
}

#[test]
fn imports_point_down() {
    let rank = |name: &str| LAYERS.split_whitespace().position(|layer| layer == name);
    for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("src").read_dir().unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        if ["bin", "lib", "testing"].contains(&name) {
            continue;
        }
        let (own, text) =
            (rank(name).unwrap_or_else(|| panic!("{name} has no layer")), source(&path));
        let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
        for rest in code.flat_map(|line| line.split("crate::").skip(1)) {
            let used = rest.split(|letter: char| !letter.is_alphanumeric()).next().unwrap();
            assert!(rank(used).is_some_and(|rank| rank <= own), "{name} imports {rest}");
        }
    }
}
