//! Where a log was taken: which hole it is, where its collar lies, and which way it runs.

use super::super::notes::Notes;
use super::super::table::cells::is_same;
use super::{Log, LogReading, LoggedHole, Measure, Place};
use crate::geophysics::borehole::Borehole;
use crate::geophysics::plane::distance;
use crate::support::{Result, refuse};

/// In metres. A log this near to a deviated hole's collar was taken in that hole.
const SAME_HOLE: f64 = 0.3;

impl LogReading {
    /// The course of each of the log's holes, or `None` for one that is left out. The entries get the grid's z.
    pub(super) fn place(&self, log: &mut Log, notes: &mut Notes) -> Result<Vec<Option<Borehole>>> {
        let mut deepest = vec![0.0f64; log.holes.len()];
        log.entries.iter().for_each(|entry| deepest[entry.hole] = deepest[entry.hole].max(entry.bottom));
        let (mut placed, mut left_out, mut told) = (Vec::new(), Vec::new(), Notes::default());
        for (hole, deepest) in log.holes.iter().zip(deepest) {
            let is_alone = log.holes.len() == 1 || hole.collar[0].is_some();
            let place = self.place_of(hole, is_alone);
            left_out.extend(place.is_none().then_some(hole.name.as_str()));
            placed.push(place.map(|place| self.course(place, log.measure, deepest, &mut told)).transpose()?);
        }
        if left_out.len() == log.holes.len() {
            let examples: Vec<_> =
                left_out.iter().take(2).map(|name| format!("{name:?} = {{ x = ... }}")).collect();
            refuse!(
                "the column {:?} names the holes {:?}; give each one's x, as in logs.holes = {{ {} }}, or add a column x",
                log.hole_column,
                &left_out[..left_out.len().min(30)],
                examples.join(", ")
            );
        }
        left_out.truncate(30);
        notes.add(
            (!left_out.is_empty())
                .then(|| format!("left out the holes {left_out:?}, which logs.holes does not place")),
        );
        told.all.dedup();
        notes.add(told.all.into_iter().take(10));
        log.entries.retain_mut(|entry| {
            let Some((course, measure)) = &placed[entry.hole] else { return false };
            [entry.top, entry.bottom] = [entry.top, entry.bottom].map(|value| match measure {
                Measure::AlongHole => course.at_depth(value).z,
                Measure::BelowCollar => course.track[0].z + value,
                Measure::Elevation => 0.0 - value,
                Measure::Z { .. } => value,
            });
            true
        });
        Ok(placed.into_iter().map(|hole| hole.map(|(course, _)| course)).collect())
    }

    /// By its name; or, unless other holes would get the same, as the config or the file has it.
    fn place_of(&self, hole: &LoggedHole, is_alone: bool) -> Option<Place> {
        let listed = self.holes.iter().find(|(name, _)| is_same(name, &hole.name)).map(|(_, place)| *place);
        let deviated =
            self.boreholes.iter().find(|known| !known.name.is_empty() && is_same(&known.name, &hole.name));
        let deviated = deviated.map(|known| [known.track[0].x, known.track[0].y].map(Some));
        let collars = [
            listed.map(|place| place.collar),
            deviated,
            Some(self.place.collar).filter(|_| is_alone),
            Some(hole.collar),
        ];
        let collar = [0, 1].map(|axis| collars.iter().flatten().find_map(|collar| collar[axis]));
        let elevation = listed.and_then(|place| place.elevation).or(self.place.elevation);
        (is_alone || collar[0].is_some()).then_some(Place { collar, elevation })
    }

    /// With what its depths turn out to be.
    fn course(
        &self,
        Place { collar, elevation }: Place,
        measure: Measure,
        deepest: f64,
        notes: &mut Notes,
    ) -> Result<(Borehole, Measure)> {
        let [Some(x), Some(y)] = [collar[0], if self.grid.is_3d() { collar[1] } else { Some(0.0) }] else {
            let axis = if collar[0].is_none() { "x" } else { "y" };
            refuse!(
                "it does not say where its hole is; add a column {axis}, or under [logs] give the collar's place in the grid, as in {axis} = 0.0"
            )
        };
        let in_plan = |at: [f64; 2]| distance([x, y], [at[0], if self.grid.is_3d() { at[1] } else { 0.0 }]);
        let gap = |hole: &Borehole| in_plan([hole.track[0].x, hole.track[0].y]).min(in_plan(hole.listed_at));
        let deviated = self
            .boreholes
            .iter()
            .filter(|hole| gap(hole) <= SAME_HOLE)
            .min_by(|a, b| gap(a).total_cmp(&gap(b)));
        // Rows of x and z are places in the grid, unless they keep a collar's x where its hole has left that.
        let has_left =
            |hole: &&Borehole| hole.at_depth(deepest).horizontal_distance(hole.track[0]) > SAME_HOLE;
        let (deviated, measure) = match measure {
            Measure::Z { has_x: true } if deviated.filter(has_left).is_none() => (None, measure),
            Measure::Z { .. } if !self.has_elevations => (deviated, Measure::AlongHole),
            _ => (deviated, measure),
        };
        let is_from_collar = matches!(measure, Measure::AlongHole | Measure::BelowCollar);
        if is_from_collar && self.has_elevations && elevation.is_none() {
            refuse!(
                "its depths count from the hole's collar, but the picks have elevations; give the collar's as logs.elevation, or for each hole in logs.holes"
            );
        }
        let mut course = deviated.cloned().unwrap_or_else(|| Borehole::upright([x, y, 0.0].into()));
        if is_from_collar && deviated.is_none() && !self.boreholes.is_empty() {
            let collars: Vec<_> =
                self.boreholes.iter().map(|hole| self.grid.describe(hole.track[0])).collect();
            notes.push(format!(
                "its hole at x = {x} is taken as upright, since those of data.deviation begin at {}",
                collars.join("; ")
            ));
        }
        let lift = elevation.map_or(0.0, |elevation| course.track[0].z + elevation);
        course.track.iter_mut().for_each(|place| place.z -= lift);
        Ok((course, measure))
    }
}
