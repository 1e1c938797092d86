//! An external model's data: the columns `value` and optionally `sigma`, in any unit.

use super::checks::positive_sigma;
use super::headings::Heading;
use super::notes::Notes;
use super::table::cells::{MAX_ROWS, Numbers};
use super::table::{Sheet, Source, score_of};
use crate::geophysics::Survey;
use crate::support::Result;
use std::path::Path;

/// With what their reader should be told.
pub fn read_observations(path: &Path) -> Result<(Survey, Vec<String>)> {
    let (score, key) = (|headings: &[Heading]| score_of(headings, ["value"]), "a file of its own");
    let source = Source::read(path, Sheet(None, key), &score)?;
    let (head, mut notes) = (source.only_head(key, &score)?, Notes::default());
    let read @ [value, sigma] = head.columns(["value", "sigma"], &source.path)?;
    let value = value.ok_or_else(|| head.lacks("value", &read, &source.path))?;
    let (mut survey, mut numbers) = (Survey::default(), Numbers::default());
    source.each_row(&head, MAX_ROWS, &mut notes, |_, cells| {
        survey.times.push(numbers.at(cells, value, "value")?);
        survey
            .sigmas
            .extend(sigma.map(|place| positive_sigma(numbers.at(cells, place, "sigma")?)).transpose()?);
        Ok(())
    })?;
    Ok((survey, notes.of_file(&source.path)))
}
