//! The unit of time, and the speeds that waves can have.

use std::ops::RangeInclusive;

/// In m/ns.
pub const SPEED_OF_LIGHT: f64 = 0.299_792_458;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum TimeUnit {
    #[default]
    Nanosecond,
    Microsecond,
    Millisecond,
    Second,
}

impl TimeUnit {
    /// With their names in a config.
    pub const ALL: [(&str, Self); 4] =
        [("ns", Self::Nanosecond), ("us", Self::Microsecond), ("ms", Self::Millisecond), ("s", Self::Second)];

    /// As headings spell it, in lower case.
    pub fn from_heading(word: &str) -> Option<Self> {
        match word.trim_end_matches('.') {
            "ns" | "nsec" | "nanoseconds" => Some(Self::Nanosecond),
            "us" | "µs" | "μs" | "usec" | "µsec" | "microseconds" => Some(Self::Microsecond),
            "ms" | "msec" | "milliseconds" => Some(Self::Millisecond),
            "s" | "sec" | "seconds" => Some(Self::Second),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }

    pub fn in_nanoseconds(self) -> f64 {
        [1.0, 1e3, 1e6, 1e9][self as usize]
    }

    /// Whether a velocity in metres per this unit is one that a model may have.
    pub fn allows_velocity(self, velocity: f64) -> bool {
        // In seconds, anything under 20 m/s is meant as km/s.
        let slowest = if self == Self::Nanosecond { 1e-9 * SPEED_OF_LIGHT } else { 2e-8 };
        (slowest..=0.3).contains(&(velocity / self.in_nanoseconds()))
    }

    /// Whether a survey's typical velocity is a common one: radar from water to air, or seismic waves from dry soil to hard rock.
    pub fn is_usual(self, velocity: f64) -> bool {
        [0.03..=0.3, 2.5e-7..=8e-6].iter().any(|range| range.contains(&(velocity / self.in_nanoseconds())))
    }

    /// The units in which times and velocities read best, for this velocity: ms and m/s for seismics, else ns and m/ns.
    pub fn best_shown(self, velocity: f64) -> [Self; 2] {
        match self.wave(velocity) {
            Some("seismic") => [Self::Millisecond, Self::Second],
            _ => [Self::Nanosecond; 2],
        }
    }

    /// The kind of wave that has this velocity, with a wide margin, if any does.
    pub fn wave(self, velocity: f64) -> Option<&'static str> {
        const WAVES: [(&str, RangeInclusive<f64>); 2] =
            [("radar", 5e-3..=1.05 * SPEED_OF_LIGHT), ("seismic", 2e-8..=2e-5)];
        let velocity = velocity / self.in_nanoseconds();
        WAVES.into_iter().find(|(_, range)| range.contains(&velocity)).map(|(name, _)| name)
    }
}
