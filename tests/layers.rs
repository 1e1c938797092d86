//! The source's imports point down the layers, and no two modules of one folder import each other.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const LAYERS: [&str; 6] = ["app", "io", "geophysics", "inference", "cluster", "support"];

/// From the crate's root, such as `["io", "store"]`.
type ModulePath = Vec<String>;
/// Each module's code, without comments.
type Sources = BTreeMap<ModulePath, String>;

fn read_sources(folder: &Path, module: &[String], sources: &mut Sources) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let inner: Vec<_> = module.iter().cloned().chain((name != "mod").then_some(name)).collect();
        if path.is_dir() {
            read_sources(&path, &inner, sources);
        } else if path.extension().unwrap() == "rs" && !module.is_empty() {
            let text = std::fs::read_to_string(path).unwrap();
            sources.insert(
                inner,
                text.lines().map(|line| line.split("//").next().unwrap()).collect::<Vec<_>>().join("\n"),
            );
        }
    }
}

/// The paths that `text` starts with, with braces multiplied out. It leaves `text` at their end.
fn take_paths(text: &mut &str) -> Vec<ModulePath> {
    *text = text.trim_start();
    if let Some(rest) = text.strip_prefix('{') {
        let mut paths = Vec::new();
        *text = rest;
        loop {
            paths.extend(take_paths(text).into_iter().filter(|path| !path[0].is_empty()));
            let rest = &text[text.find([',', '}']).unwrap()..];
            *text = &rest[1..];
            if rest.starts_with('}') {
                return paths;
            }
        }
    }
    let (name, rest) =
        text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
    *text = rest.strip_prefix("::").unwrap_or(rest);
    let tails = if rest.starts_with("::") { take_paths(text) } else { vec![Vec::new()] };
    tails.into_iter().map(|tail| [vec![name.to_owned()], tail].concat()).collect()
}

/// The module that defines what `path` names, following each `use` of a module's children.
fn defining_module(sources: &Sources, mut module: ModulePath, path: &[String]) -> ModulePath {
    let Some((name, rest)) = path.split_first() else { return module };
    let child = [&module[..], std::slice::from_ref(name)].concat();
    match name.as_str() {
        "crate" => module.clear(),
        "super" => drop(module.pop()),
        _ if sources.contains_key(&child) => module = child,
        _ => {
            let uses = sources.get(&module).into_iter().flat_map(|text| text.split("use ").skip(1));
            let is_childs = |used: &ModulePath| sources.contains_key(&[&module[..], &used[..1]].concat());
            let found = uses
                .flat_map(|mut text| take_paths(&mut text))
                .find(|used| used.last() == Some(name) && is_childs(used));
            return found.map_or(module.clone(), |used| defining_module(sources, module, &used));
        }
    }
    defining_module(sources, module, rest)
}

/// Each import that points up, and each module on a cycle. An import counts between the two siblings that hold its ends.
fn faults(sources: &Sources) -> BTreeSet<String> {
    let (mut faults, mut imports) = (BTreeSet::new(), BTreeSet::new());
    for (from, text) in sources {
        let starts =
            text.match_indices("crate::").chain(text.match_indices("super::")).map(|(start, _)| start);
        for path in starts
            .filter(|&start| !text[..start].ends_with(':'))
            .flat_map(|start| take_paths(&mut &text[start..]))
        {
            let to = defining_module(sources, from.clone(), &path);
            let Some(fork) = from.iter().zip(&to).position(|(a, b)| a != b) else { continue };
            let depth = |module: &ModulePath| {
                LAYERS.iter().position(|layer| *layer == module[0]).expect("a known layer")
            };
            if depth(&to) < depth(from) {
                faults.insert(format!("{} imports {}, which is above it", from.join("::"), to.join("::")));
            }
            imports.insert([from, &to].map(|module| module[..=fork].join("::")));
        }
    }
    // An import into a module that imports nothing, or out of one that nothing imports, is on no cycle.
    loop {
        let before = imports.clone();
        imports.retain(|[from, to]| {
            before.iter().any(|next| next[0] == *to) && before.iter().any(|last| last[1] == *from)
        });
        if imports == before {
            faults.extend(imports.iter().map(|[from, to]| format!("{from} imports {to}, in a cycle")));
            return faults;
        }
    }
}

fn crate_sources() -> Sources {
    let mut sources = Sources::new();
    read_sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[], &mut sources);
    sources
}

#[test]
fn imports_point_down_and_make_no_cycle() {
    assert_eq!(faults(&crate_sources()), BTreeSet::new());
}

#[test]
fn each_kind_of_wrong_import_is_found() {
    for (module, import, fault) in [
        (
            "inference::model",
            "use crate::{support::Error, geophysics::Grid};",
            "imports geophysics::grid, which is above",
        ),
        (
            "cluster::exact",
            "fn f() { crate::app::cli::main(); }",
            "cluster::exact imports app::cli, which is above",
        ),
        (
            "inference::particle",
            "use super::Ensemble;",
            "inference::particle imports inference::ensemble, in a cycle",
        ),
        ("io::store::reader", "use crate::io::gather;", "io::store imports io::gather, in a cycle"),
    ] {
        let mut sources = crate_sources();
        *sources.get_mut(&module.split("::").map(String::from).collect::<Vec<_>>()).unwrap() += import;
        assert!(faults(&sources).iter().any(|found| found.contains(fault)), "{import}");
    }
}

#[test]
fn mpi_and_hdf5_stay_in_their_modules() {
    for (module, text) in crate_sources() {
        let name = module.join("::");
        assert!(!text.contains("mpi::") || name.starts_with("cluster"), "{name}");
        assert!(!text.contains("hdf5::") || name.starts_with("io::store"), "{name}");
        assert!(!text.contains("std::fs") || !name.starts_with("inference"), "{name}");
    }
}
