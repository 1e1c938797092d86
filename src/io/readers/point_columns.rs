//! Finds x, z and the value in a GRID file that has a row for each point.

use super::headings::{is_unit, name_and_unit};
use super::table::Delimiter;

pub const MAX_COLUMNS: usize = 12;

pub struct PointColumns {
    pub delimiter: Delimiter,
    pub width: usize,
    /// Of x, z and the value.
    pub places: [usize; 3],
    /// Empty with no header.
    names: Vec<String>,
}

impl PointColumns {
    /// Three columns need no header. More must name which they are.
    pub fn find(titles: &[&str], first_row: &str) -> Option<Self> {
        let (delimiter, width) = Delimiter::ALL
            .into_iter()
            .map(|own| (own, own.split(first_row).len()))
            .find(|&(own, width)| width <= MAX_COLUMNS && own.numbers_in(first_row) >= 3)?;
        let split = |title: &str, own: Delimiter| {
            own.split_headings(title.trim_start().trim_start_matches(['#', '%']))
        };
        let bare = |cell: &String| cell.trim_matches(['(', ')', '[', ']']).to_lowercase();
        let units = titles.last().map(|title| {
            delimiter
                .split(title.trim_start_matches('#'))
                .iter()
                .map(|cell| bare(&cell.to_string()))
                .collect::<Vec<_>>()
        });
        let units = units
            .filter(|units| units.len() == width && units.iter().filter(|unit| is_unit(unit)).count() >= 2);
        let named = |(title, own): (&&str, Delimiter)| {
            let mut names = Some(split(title, own)).filter(|names| names.len() == width)?;
            let places = Self::places(&names, if own == Delimiter::Blanks { 2 } else { 1 })?;
            names
                .iter_mut()
                .zip(units.iter().flatten())
                .for_each(|(name, unit)| *name += &format!(" [{unit}]"));
            Some(Self { delimiter, width, places, names })
        };
        let mut headers =
            titles.iter().rev().flat_map(|title| [(title, delimiter), (title, Delimiter::Blanks)]);
        headers.find_map(named).or((width == 3).then_some(Self {
            delimiter,
            width,
            places: [0, 1, 2],
            names: Vec::new(),
        }))
    }

    /// `None` unless at `least` so many of the three are named.
    fn places(names: &[String], least: usize) -> Option<[usize; 3]> {
        let plain = |name: &String| {
            let name = name_and_unit(name).0;
            name.split(['_', ' '])
                .enumerate()
                .filter(|(index, word)| *index == 0 || !is_unit(word))
                .map(|(_, word)| word)
                .collect::<String>()
        };
        let names: Vec<_> = names.iter().map(plain).collect();
        // In x, y, z the last is the value.
        let vertical = if names.len() == 3 {
            "depth elevation elev height y z"
        } else {
            "depth elevation elev height z y"
        };
        let known = ["x distance dist position pos offset", vertical, "velocity slowness vel slow v s value"]
            .map(|words| words.split(' ').find_map(|word| names.iter().position(|own| own == word)));
        let mut others = (0..3).filter(|place| names.len() == 3 && !known.contains(&Some(*place)));
        let [x, z, value] = known.map(|place| place.or_else(|| others.next()));
        (known.iter().flatten().count() >= least).then_some([x?, z?, value?])
    }

    /// Of x, z or the value.
    pub fn name(&self, index: usize) -> &str {
        self.names.get(self.places[index]).map_or("", String::as_str)
    }
}
