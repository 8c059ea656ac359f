//! The layout of `src`, as `docs/architecture.md` describes it.
//!
//! It needs no build of the library. From the package's folder:
//! `rustc --test tests/layers.rs -o target/layers && target/layers`

use std::collections::{BTreeMap, BTreeSet};
use std::iter::FromIterator;
use std::path::Path;

/// From the bottom up.
const LAYERS: &str = "base backend operator device direct problems solver io linear nonlinear \
                      deblur tomo report bench pipeline";
const MOST_LOOSE_FILES: usize = 6;

/// A path in Rust, or a module's place under `src`, such as `["io", "grid"]`.
type Names = Vec<String>;

/// What the checks need to know about one file.
#[derive(Default)]
struct Module {
    /// Every path that it imports or spells out.
    paths: Vec<Names>,
    /// The path behind each name that it imports.
    imports: BTreeMap<String, Names>,
    strings: Vec<String>,
}

fn is_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// The length of the literal or comment that `text` begins with, if any.
fn literal_len(text: &str) -> Option<usize> {
    let through = |from: usize, end: &str| text[from..].find(end).map(|at| from + at + end.len());
    let raw = text.strip_prefix("br").or(text.strip_prefix('r')).unwrap_or_default();
    let quoted = raw.trim_start_matches('#');
    if quoted.starts_with('"') {
        let end = format!("\"{}", &raw[..raw.len() - quoted.len()]);
        return through(text.len() - quoted.len() + 1, &end);
    }
    match text.chars().take(3).collect::<Vec<_>>()[..] {
        ['/', '/', ..] => through(2, "\n"),
        ['/', '*', ..] => through(2, "*/"),
        ['\'', '\\', _] => through(3, "'"),
        ['\'', letter, '\''] => Some(2 + letter.len_utf8()),
        ['"', ..] => {
            let mut is_escaped = false;
            let end = text[1..].find(|letter| {
                let is_end = letter == '"' && !is_escaped;
                is_escaped = letter == '\\' && !is_escaped;
                is_end
            });
            end.map(|at| at + 2)
        }
        _ => None,
    }
}

/// The words and marks of the code, and apart from them its string literals.
fn tokens(mut text: &str) -> (Vec<&str>, Vec<String>) {
    let (mut tokens, mut strings) = (Vec::new(), Vec::new());
    while let Some(first) = text.chars().next() {
        let literal = literal_len(text);
        let word = text.find(|letter| !is_word(letter)).unwrap_or(text.len());
        let mark = if text.starts_with("::") { 2 } else { first.len_utf8() };
        let (token, rest) = text.split_at(literal.unwrap_or(word.max(mark)));
        match literal {
            None => tokens.push(token),
            Some(_) if first == '/' || first == '\'' => {}
            Some(_) => strings.push(token.to_owned()),
        }
        text = rest.trim_start();
    }
    (tokens, strings)
}

/// Takes a path, or a tree such as `a::{b, c as d}`, off `rest`. Each leaf comes with its local name.
fn take_paths(rest: &mut &[&str], mut path: Names, leaves: &mut Vec<(String, Names)>) {
    while let Some(&token) = rest.split_off_first() {
        if token == "{" {
            while rest[0] != "}" {
                take_paths(rest, path.clone(), leaves);
                *rest = rest.strip_prefix(&[","]).unwrap_or(rest);
            }
            *rest = &rest[1..];
            return;
        }
        if token != "self" {
            path.push(token.to_owned());
        }
        match rest.strip_prefix(&["::"]) {
            Some(after) => *rest = after,
            None => break,
        }
    }
    let mut name = path.last().cloned().unwrap_or_default();
    if let ["as", alias, after @ ..] = *rest {
        (name, *rest) = (alias.to_string(), after);
    }
    leaves.push((name, path));
}

impl Module {
    fn parse(text: &str) -> Self {
        let (tokens, strings) = tokens(text);
        let mut module = Self { strings, ..Self::default() };
        // For each open brace, whether it began an inline module.
        let (mut rest, mut braces) = (&tokens[..], Vec::new());
        while !rest.is_empty() {
            let (mut leaves, is_import) = (Vec::new(), rest[0] == "use");
            match rest {
                ["pub", "(", ..] => rest = &rest[rest.iter().position(|&t| t == ")").unwrap()..],
                ["mod", _, "{", after @ ..] | ["{", after @ ..] => {
                    braces.push(rest[0] == "mod");
                    rest = after;
                }
                ["}", after @ ..] => {
                    braces.pop();
                    rest = after;
                }
                ["use", after @ ..] => {
                    rest = after;
                    take_paths(&mut rest, Vec::new(), &mut leaves);
                }
                [first, "::", next, ..] if first.starts_with(is_word) && *next != "<" => {
                    take_paths(&mut rest, Vec::new(), &mut leaves);
                }
                _ => rest = &rest[1..],
            }
            let depth = braces.iter().filter(|&&is_module| is_module).count();
            for (name, mut path) in leaves {
                path.drain(..path.iter().take(depth).take_while(|name| *name == "super").count());
                if is_import && depth == 0 {
                    module.imports.insert(name, path.clone());
                }
                module.paths.push(path);
            }
        }
        module
    }
}

/// Every module under `src`, by its place.
struct Tree(BTreeMap<Names, Module>);

/// The crate that a module belongs to: the library, or a folder of `bin`.
fn root(place: &[String]) -> &[String] {
    &place[..if place.first().is_some_and(|first| first == "bin") { 2 } else { 0 }]
}

impl Tree {
    /// From each file's path under `src`, and its text.
    fn new(files: &[(impl AsRef<str>, impl AsRef<str>)]) -> Self {
        let place = |file: &str| {
            let names = file.trim_end_matches(".rs").split(['/', '\\']);
            names.filter(|name| !["mod", "lib", "main"].contains(name)).map(str::to_owned).collect()
        };
        let parsed =
            files.iter().map(|file| (place(file.0.as_ref()), Module::parse(file.1.as_ref())));
        Self(parsed.collect())
    }

    /// The module that defines what `path` names in the module `from`, behind any re-exports.
    fn resolve(&self, from: &[String], path: &[String]) -> Names {
        let Some((first, rest)) = path.split_first() else { return from.to_vec() };
        let child = [from, &path[..1]].concat();
        let import = self.0.get(from).and_then(|module| module.imports.get(first));
        match (first.as_str(), import) {
            ("crate", _) => self.resolve(root(from), rest),
            ("super", _) => self.resolve(&from[..from.len() - 1], rest),
            _ if self.0.contains_key(&child) => self.resolve(&child, rest),
            (name, Some(import)) if name != "*" && import[0] != name => {
                self.resolve(from, &[import, rest].concat())
            }
            _ => from.to_vec(),
        }
    }

    /// Each module with a module that it needs, and the path by which it does.
    fn needs(&self) -> Vec<(&Names, Names, &Names)> {
        let mut needs = Vec::new();
        for (from, module) in &self.0 {
            for path in &module.paths {
                let to = self.resolve(from, path);
                // Naming an enclosing module takes nothing from its `mod.rs`.
                let is_enclosing = from.starts_with(&to) && path.last() == to.last();
                needs.extend((to != *from && !is_enclosing).then_some((from, to, path)));
            }
        }
        needs
    }

    /// The imports that do not point down the layers, or that go through the crate's root.
    fn upward_imports(&self) -> BTreeSet<String> {
        let rank = |name: &String| LAYERS.split_whitespace().position(|layer| layer == name);
        let mut faults = BTreeSet::new();
        let folders = self.0.keys().filter_map(|place| place.first());
        for name in folders.filter(|name| !["bin", "testing"].contains(&name.as_str())) {
            faults.extend(rank(name).is_none().then(|| format!("{name} has no layer")));
        }
        for (from, to, path) in self.needs() {
            let Some(own) = from.first().and_then(rank) else { continue };
            let used = if path[0] == "crate" { path.get(1) } else { to.first() };
            if used.and_then(rank).is_none_or(|used| used > own) {
                faults.insert(format!("{} imports {}", from.join("/"), path.join("::")));
            }
        }
        faults
    }

    /// Every set of a folder's files that need each other, with the imports that tie them.
    fn loops(&self) -> BTreeSet<String> {
        let mut folders = BTreeMap::<_, BTreeMap<_, BTreeSet<_>>>::new();
        for (from, to, path) in self.needs() {
            let depth = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
            let member = |place: &Names| place.get(depth).cloned().unwrap_or("mod.rs".to_owned());
            let edges = folders.entry(from[..depth].join("/")).or_default();
            let item =
                path.iter().find(|name| name.starts_with(char::is_uppercase)).or(path.last());
            edges.entry((member(from), member(&to))).or_default().extend(item);
        }
        let mut loops = BTreeSet::new();
        for (folder, edges) in &folders {
            let reached = |start| {
                let (mut seen, mut ahead) = (BTreeSet::new(), Vec::<&String>::from([start]));
                while let Some(at) = ahead.pop() {
                    let next = edges.keys().filter(|edge| edge.0 == *at).map(|edge| &edge.1);
                    ahead.extend(next.filter(|&next| seen.insert(next)));
                }
                seen
            };
            // The members of one loop all reach the same files, which tells the loops apart.
            let mut texts = BTreeMap::new();
            for ((a, b), items) in edges.iter().filter(|((a, b), _)| reached(b).contains(a)) {
                let text = texts.entry(reached(a)).or_insert(format!("a loop in src/{folder}:"));
                *text += &format!("\n    {a} needs {b} for {items:?}");
            }
            loops.extend(texts.into_values());
        }
        loops
    }

    /// The library's strings that name a flag of the command.
    fn flags(&self) -> BTreeSet<String> {
        let names_flag = |text: &&String| {
            text.match_indices("--").any(|(at, _)| {
                let is_html_or_css = text[..at].ends_with("<!") || text[..at].ends_with("var(");
                !is_html_or_css
                    && text[at + 2..].starts_with(|c: char| c.is_alphabetic() || c == '{')
            })
        };
        let mut faults = BTreeSet::new();
        for (place, module) in self.0.iter().filter(|(place, _)| root(place).is_empty()) {
            let found = module.strings.iter().filter(names_flag);
            faults.extend(found.map(|text| format!("{}: {text}", place.join("/"))));
        }
        faults
    }
}

fn src() -> std::path::PathBuf {
    Path::new(option_env!("CARGO_MANIFEST_DIR").unwrap_or(".")).join("src")
}

fn source_tree() -> Tree {
    let (mut files, mut ahead) = (Vec::new(), vec![src()]);
    while let Some(path) = ahead.pop() {
        if path.is_dir() {
            ahead.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let name = path.strip_prefix(src()).unwrap().display().to_string();
            files.push((name, std::fs::read_to_string(path).unwrap()));
        }
    }
    Tree::new(&files)
}

#[track_caller]
fn assert_none(faults: BTreeSet<String>) {
    assert!(faults.is_empty(), "\n{}\n", Vec::from_iter(faults).join("\n"));
}

#[test]
fn imports_point_down() {
    assert_none(source_tree().upward_imports());
}

#[test]
fn no_two_files_of_a_folder_need_each_other() {
    assert_none(source_tree().loops());
}

#[test]
fn the_library_names_no_flag() {
    assert_none(source_tree().flags());
}

#[test]
fn few_files_lie_loose() {
    let paths = src().read_dir().unwrap().map(|entry| entry.unwrap().path());
    let loose: Vec<_> = paths.filter(|path| path.is_file()).collect();
    assert!(
        loose.len() <= MOST_LOOSE_FILES,
        "put some of these {} in folders: {loose:?}",
        loose.len()
    );
}

#[test]
fn the_checks_find_faults_that_were_planted() {
    let tree = Tree::new(&[
        ("lib.rs", "mod base; mod io; pub use base::Array;"),
        ("base/mod.rs", "pub struct Array; fn f() { crate::io::A::new('\"', \"use --fast\") }"),
        ("io/mod.rs", "mod a; mod b; mod c; mod d; pub use {a::A, c::inner::C as Renamed};"),
        ("io/a.rs", "use super::{b::{self}, d::D}; use crate::Array; // --fast\n"),
        ("io/b.rs", "pub(in crate::io) fn f() -> super::Renamed {}"),
        ("io/c/mod.rs", "pub mod inner;"),
        ("io/c/inner.rs", "use crate::io; type C = io::A;"),
        ("io/d.rs", "const D: &str = r#\"\" super::A\"#; mod tests { use super::A; }"),
        ("bin/tool/main.rs", "mod run; struct Flags; fn main() { run::run(\"--fast\") }"),
        ("bin/tool/run.rs", "use crate::Flags;"),
    ]);
    let upward = ["base imports crate::io::A::new", "io/a imports crate::Array"];
    assert_eq!(Vec::from_iter(tree.upward_imports()), upward);
    assert_eq!(Vec::from_iter(tree.flags()), ["base: \"use --fast\""]);
    let needs = |text: &String| {
        let lines = text.lines().map(|line| line.split(" for ").next().unwrap().trim());
        lines.collect::<Vec<_>>().join(" | ")
    };
    let loops = [
        "a loop in src/: | base needs io | io needs base",
        "a loop in src/bin/tool: | mod.rs needs run | run needs mod.rs",
        "a loop in src/io: | a needs b | b needs c | c needs a",
    ];
    assert_eq!(Vec::from_iter(tree.loops().iter().map(needs)), loops);
}
