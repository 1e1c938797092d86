//! Parts a survey in several planes into its panels: the picks between holes that stand in one line.

use super::Ray;
use super::plane::{Plane, distance};
use crate::support::linear::range_of;
use serde::Serialize;
use std::collections::HashMap;

const MAX_HOLES: usize = 200;
/// Sensors are in one hole if they lie within one of these shares of a short ray's width, in plan. A smaller one is
/// tried while a panel is not planar.
const HOLE_RADII: [f64; 3] = [0.4, 0.15, 0.04];
/// A hole is in a panel's line if it lies within this share of the panel's width from it.
const IN_LINE: f64 = 0.02;

#[derive(Clone, Debug, Serialize)]
pub struct Panel {
    pub picks: usize,
    /// x and y of its outermost holes, in the file's coordinates.
    pub ends: [[f64; 2]; 2],
}

impl Panel {
    /// That of a planar survey.
    pub fn of(rays: &[Ray]) -> Self {
        let farthest = |from: [f64; 2]| {
            let places = rays
                .iter()
                .flat_map(Ray::in_plan)
                .map(|place| ((place[0] - from[0]).abs() + (place[1] - from[1]).abs(), place));
            places.fold((0.0, from), |best, next| if next.0 > best.0 { next } else { best }).1
        };
        let last = farthest(rays[0].in_plan()[0]);
        Self { picks: rays.len(), ends: [farthest(last), last] }
    }

    fn is_in_line(&self, [x, y]: [f64; 2]) -> bool {
        let [a, b] = self.ends;
        ((b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0])).abs() <= IN_LINE * distance(a, b).powi(2)
    }

    fn reach(&mut self, hole: [f64; 2]) {
        let [a, b] = self.ends;
        self.ends = [[a, hole], [hole, b], [a, b]]
            .into_iter()
            .max_by(|one, other| distance(one[0], one[1]).total_cmp(&distance(other[0], other[1])))
            .unwrap_or(self.ends);
    }
}

impl std::fmt::Display for Panel {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [[x, y], [to_x, to_y]] = self.ends;
        write!(formatter, "{} picks, from ({x:.2}, {y:.2}) to ({to_x:.2}, {to_y:.2})", self.picks)
    }
}

/// Those of a survey in space, and each ray's. There are none if the sensors stand in no few holes.
pub fn panels_of(rays: &[Ray]) -> (Vec<Panel>, Vec<usize>) {
    match Plane::fit(rays).is_none_or(|plane| plane.holds_all()) {
        true => (vec![Panel::of(rays)], vec![0; rays.len()]),
        false => find(rays).unwrap_or_default(),
    }
}

/// The panels in the order of their first rays, and each ray's. `None` if the sensors stand in no few holes.
pub fn find(rays: &[Ray]) -> Option<(Vec<Panel>, Vec<usize>)> {
    let mut widths: Vec<f64> = rays.iter().map(Ray::horizontal_length).collect();
    widths.sort_by(f64::total_cmp);
    // Rays within one hole say nothing of the distance between holes.
    let across = &widths[widths.partition_point(|&width| width <= 0.02 * widths[widths.len() - 1])..];
    let short = across.get(across.len() / 20)?;
    let [top, bottom] = range_of(rays.iter().flat_map(|ray| [ray.source.z, ray.receiver.z]));
    let is_planar = |(panels, of_ray): &(Vec<Panel>, Vec<usize>)| {
        let rays_of = |panel| {
            rays.iter()
                .zip(of_ray)
                .filter(|(_, its_panel)| **its_panel == panel)
                .map(|(ray, _)| *ray)
                .collect::<Vec<_>>()
        };
        (0..panels.len()).all(|panel| Plane::fit(&rays_of(panel)).is_none_or(|plane| plane.holds_all()))
    };
    let coarse = within(rays, HOLE_RADII[0] * short, 0.0)?;
    if is_planar(&coarse) {
        return Some(coarse);
    }
    // Too small a radius would cut a leaning hole into short pieces.
    HOLE_RADII[1..]
        .iter()
        .filter_map(|radius| within(rays, radius * short, 0.55 * (bottom - top)))
        .find(is_planar)
        .or(Some(coarse))
}

/// With holes of this radius, each of which must span at least this `height`.
fn within(rays: &[Ray], radius: f64, height: f64) -> Option<(Vec<Panel>, Vec<usize>)> {
    let (mut holes, mut known): (Vec<[f64; 2]>, _) = (Vec::new(), HashMap::new());
    let mut hole_at = |place: [f64; 2]| {
        let hole = *known.entry(place.map(f64::to_bits)).or_insert_with(|| {
            holes.iter().position(|&hole| distance(hole, place) <= radius).unwrap_or_else(|| {
                holes.push(place);
                holes.len() - 1
            })
        });
        (hole < MAX_HOLES).then_some(hole)
    };
    let pairs: Vec<[usize; 2]> = rays
        .iter()
        .map(|ray| Some([hole_at(ray.in_plan()[0])?, hole_at(ray.in_plan()[1])?]))
        .collect::<Option<_>>()?;
    let mut spans = vec![[f64::MAX, f64::MIN]; holes.len()];
    for (&hole, z) in pairs.iter().flatten().zip(rays.iter().flat_map(|ray| [ray.source.z, ray.receiver.z])) {
        spans[hole] = [spans[hole][0].min(z), spans[hole][1].max(z)];
    }
    if spans.iter().any(|[top, bottom]| bottom - top < height) {
        return None;
    }

    let (mut panels, mut of_pair): (Vec<Panel>, _) = (Vec::new(), HashMap::new());
    let (between, inside) = (pairs.iter().filter(|[a, b]| a != b), pairs.iter().filter(|[a, b]| a == b));
    for &pair in between.chain(inside) {
        let ends = pair.map(|hole| holes[hole]);
        let index = *of_pair.entry(pair).or_insert_with(|| {
            let index = panels
                .iter()
                .position(|panel| ends.iter().all(|&hole| panel.is_in_line(hole)))
                .unwrap_or(panels.len());
            panels.extend((index == panels.len()).then_some(Panel { picks: 0, ends }));
            ends.into_iter().for_each(|hole| panels[index].reach(hole));
            index
        });
        panels[index].picks += 1;
        if panels.len() > MAX_HOLES {
            return None;
        }
    }
    Some((panels, pairs.iter().map(|pair| of_pair[pair]).collect()))
}
