//! An external model's data: the columns `value` and optionally `sigma`, in any unit.

use super::checks::positive_sigma;
use super::headings::Heading;
use super::notes::Notes;
use super::table::cells::{MAX_BYTES, MAX_ROWS, Numbers};
use super::table::{Sheet, Source, score_of};
use crate::geophysics::Survey;
use crate::support::Result;
use crate::support::files::read_limited;
use std::path::Path;

/// With what their reader should be told.
pub fn read_observations(path: &Path) -> Result<(Survey, Vec<String>)> {
    let (score, key) = (|headings: &[Heading]| score_of(headings, ["value"]), "a file of its own");
    let source = Source::new(&read_limited(path, MAX_BYTES)?, path, Sheet(None, key), &score)?;
    Notes::of_file(&source.path, |notes| {
        let head = source.only_head(key, &score)?;
        let read @ [value, sigma] = head.columns(["value", "sigma"])?;
        let value = value.ok_or_else(|| head.lacks("value", &read))?;
        let (mut survey, mut numbers) = (Survey::default(), Numbers::default());
        source.each_row(&head, MAX_ROWS, notes, |_, cells| {
            survey.times.push(numbers.at(cells, value, "value")?);
            survey
                .sigmas
                .extend(sigma.map(|place| positive_sigma(numbers.at(cells, place, "sigma")?)).transpose()?);
            Ok(())
        })?;
        Ok(survey)
    })
}
