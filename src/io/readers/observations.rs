//! An external model's data: the columns `value` and optionally `sigma`, in any unit.

use super::columns::Layout;
use super::headings::{Heading, Role, name_and_unit};
use super::table::{MAX_BYTES, Numbers, at_line, each_row, filled_lines};
use super::{checks, formats};
use crate::geophysics::Survey;
use crate::support::files::read_text;
use crate::support::{Result, refuse};
use std::path::Path;

pub fn read_observations(path: &Path) -> Result<Survey> {
    let text = read_text(path, MAX_BYTES)?;
    let parse = |heading: &str| match name_and_unit(heading).0.as_str() {
        "value" => Heading::of(Role::Time),
        "sigma" => Heading::of(Role::Sigma),
        _ => Heading::default(),
    };
    let Some(head) = formats::header_row(&text, parse, &[Role::Time]) else {
        refuse!("{}: no header row names the columns; add one, such as value,sigma", path.display());
    };
    let (layout, mut survey) =
        (Layout::new(&head.headings, |_| true).map_err(at_line(path, head.line))?, Survey::default());
    let mut numbers = Numbers::default();
    each_row(filled_lines(&text).skip_while(|(line, _)| *line <= head.line), path, |(_, text)| {
        let cells = head.delimiter.split_row(text, head.headings.len())?;
        let mut read =
            |role, name| layout.place(role).map(|place| numbers.at(&cells, place, name)).transpose();
        survey.times.extend(read(Role::Time, "value")?);
        survey.sigmas.extend(read(Role::Sigma, "sigma")?.map(checks::positive_sigma).transpose()?);
        Ok(())
    })?;
    Ok(survey)
}
