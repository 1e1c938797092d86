//! Which cell of a row holds what.

use super::headings::{Heading, Role, Vertical, is_percent};
use crate::geophysics::{Ray, TimeUnit};
use crate::support::{Error, Result, refuse};

#[derive(Clone, Copy)]
pub struct Row {
    pub line: usize,
    /// Indexed by role, with lengths in metres; zero where there is no such column.
    pub values: [f64; 8],
}

impl Row {
    pub fn ray(&self) -> Ray {
        Ray::from_positions(&self.values[..6])
    }

    pub fn length(&self) -> f64 {
        self.ray().length()
    }

    pub fn speed(&self) -> f64 {
        self.length() / self.values[Role::Time as usize]
    }
}

pub fn rays(rows: &[Row]) -> Vec<Ray> {
    rows.iter().map(Row::ray).collect()
}

/// The columns of a file, by role.
#[derive(Clone, Default)]
pub struct Layout {
    columns: [Option<(usize, Heading)>; 8],
}

impl Layout {
    /// Takes the columns for which `is_wanted` holds.
    pub fn new(headings: &[Heading], is_wanted: impl Fn(&Heading) -> bool) -> Result<Self> {
        let mut layout = Self::default();
        for (column, role) in layout.columns.iter_mut().zip(Role::ALL) {
            let all = || {
                headings
                    .iter()
                    .enumerate()
                    .filter(|(_, heading)| heading.role == Some(role) && is_wanted(heading))
            };
            let has_exact = all().any(|(_, heading)| heading.is_exact);
            let mut best = all().filter(|(_, heading)| heading.is_exact == has_exact);
            *column = best.next().map(|(place, heading)| (place, heading.clone()));
            if let (Some((first, _)), Some((second, _))) = (column, best.next()) {
                refuse!(
                    "two columns, {} and {}, could be {}; rename one, or list all of them in data.columns",
                    *first + 1,
                    second + 1,
                    role.name()
                );
            }
        }
        if layout.heading(Role::Sz).is_some_and(|heading| heading.is_shared) {
            layout.columns[Role::Rz as usize] = layout.columns[Role::Sz as usize].clone();
        }
        Ok(layout)
    }

    /// A note for each column that was taken although another has a name for the same thing.
    pub fn rivals(&self, headings: &[Heading]) -> impl Iterator<Item = String> {
        self.columns.iter().zip(Role::ALL).filter_map(|(column, role)| {
            let (taken, _) = column.as_ref()?;
            let rival =
                (0..headings.len()).find(|place| place != taken && headings[*place].role == Some(role))?;
            Some(format!(
                "column {} is read as {}, though column {} could be that too; set data.columns to settle it",
                taken + 1,
                role.name(),
                rival + 1
            ))
        })
    }

    fn heading(&self, role: Role) -> Option<&Heading> {
        self.columns[role as usize].as_ref().map(|(_, heading)| heading)
    }

    pub fn has(&self, role: Role) -> bool {
        self.heading(role).is_some()
    }

    pub fn place(&self, role: Role) -> Option<usize> {
        self.columns[role as usize].as_ref().map(|(place, _)| *place)
    }

    pub fn leave_out(&mut self, role: Role) {
        self.columns[role as usize] = None;
    }

    pub fn has_sigma_in_percent(&self) -> bool {
        self.heading(Role::Sigma).is_some_and(|heading| is_percent(&heading.unit))
    }

    /// What the headings state, if anything.
    pub fn time_unit(&self, role: Role) -> Result<Option<TimeUnit>> {
        let stated = self.heading(role).map(|heading| &heading.unit).filter(|unit| !unit.is_empty());
        let stated = stated.filter(|_| role != Role::Sigma || !self.has_sigma_in_percent());
        let unknown = |unit| {
            Error::input(format!("the column {} is in {unit:?}; convert it to ns, us, ms or s", role.name()))
        };
        stated.map(|unit| TimeUnit::from_heading(unit).ok_or_else(|| unknown(unit))).transpose()
    }

    /// What the headings state, if anything.
    pub fn vertical(&self) -> Result<Option<Vertical>> {
        match [Role::Sz, Role::Rz].map(|role| self.heading(role).and_then(|heading| heading.vertical)) {
            [Some(source), Some(receiver)] if source != receiver => {
                refuse!("one column is a depth and one an elevation; convert one of them")
            }
            [source, receiver] => Ok(source.or(receiver)),
        }
    }

    /// The factor for each coordinate that gives metres.
    pub fn scales(&self) -> Result<[f64; 6]> {
        let mut scales = [1.0; 6];
        for (scale, role) in scales.iter_mut().zip(Role::ALL) {
            *scale = self.heading(role).map_or(Ok(1.0), Heading::metres)?;
        }
        Ok(scales)
    }
}
