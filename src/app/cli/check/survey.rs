//! What `asmc check` says of the picks.

use crate::geophysics::panels::Panel;
use crate::geophysics::{Grid, Survey, TimeUnit};
use crate::io::readers::Overview;
use crate::support::text::significant;
use serde::Serialize;

#[derive(Serialize)]
pub struct SurveyFacts {
    picks: usize,
    sources: usize,
    receivers: usize,
    mean_time_ns: f64,
    /// In m/ns.
    mean_velocity: f64,
    /// The mean horizontal distance from source to receiver.
    hole_distance: f64,
    /// The least and the greatest of the sensors.
    depths: [f64; 2],
    dimensions: usize,
    dropped: usize,
    panels: Vec<Panel>,
    #[serde(skip)]
    has_elevations: bool,
}

impl SurveyFacts {
    pub fn new(survey: &Survey, overview: &Overview, grid: Grid, unit: TimeUnit) -> Self {
        Self {
            picks: survey.rays.len(),
            sources: survey.distinct(|ray| ray.source),
            receivers: survey.distinct(|ray| ray.receiver),
            mean_time_ns: survey.mean_time() * unit.in_nanoseconds(),
            mean_velocity: survey.mean_velocity().unwrap_or_default() / unit.in_nanoseconds(),
            hole_distance: survey.hole_distance(),
            depths: survey.depths(),
            dimensions: grid.dimensions(),
            dropped: overview.dropped,
            panels: overview.panels.clone(),
            has_elevations: overview.has_elevations,
        }
    }

    pub fn lines(&self) -> Vec<String> {
        let Self {
            picks,
            sources,
            receivers,
            mean_time_ns,
            mean_velocity,
            hole_distance,
            depths: [top, bottom],
            ..
        } = self;
        let [time, speed] = TimeUnit::Nanosecond.best_shown(*mean_velocity);
        let dropped =
            if self.dropped > 0 { format!("; {} more dropped", self.dropped) } else { String::new() };
        let elevations = if self.has_elevations {
            format!(", at elevations {:.2} to {:.2} m", 0.0 - top, 0.0 - bottom)
        } else {
            String::new()
        };
        let mut lines = vec![
            format!("picks           {picks}, from {sources} sources to {receivers} receivers{dropped}"),
            format!("hole distance   {hole_distance:.2} m"),
            format!("depths          {top:.2} to {bottom:.2} m{elevations}"),
            format!(
                "mean time       {} {}",
                significant(mean_time_ns / time.in_nanoseconds(), 6),
                time.name()
            ),
            format!(
                "mean velocity   {} m/{}",
                significant(mean_velocity * speed.in_nanoseconds(), 6),
                speed.name()
            ),
        ];
        let panels = self.panels.iter().zip(1..).filter(|_| self.panels.len() > 1);
        lines.extend(panels.map(|(panel, number)| format!("panel {number:<9} {panel}")));
        lines
    }
}
