//! The vertical plane that fits a survey's sensors best.

use super::Ray;

pub struct Plane {
    /// Map coordinates are large, so sums go from the first sensor.
    first: [f64; 2],
    centre: [f64; 2],
    /// From the sources' side to the receivers'.
    direction: [f64; 2],
    /// Along it, those of the outermost sensors.
    extent: [f64; 2],
    /// The farthest sensor's distance from it, and the index of its ray.
    pub offset: f64,
    pub farthest: usize,
}

/// In plan.
pub fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// Whether all sensors have one x, or one y.
pub fn is_constant(rays: &[Ray], axis: usize) -> bool {
    rays.iter().flat_map(Ray::in_plan).all(|place| place[axis] == rays[0].in_plan()[0][axis])
}

impl Plane {
    /// How far off the plane a sensor may lie, as a share of the survey's width. A ray across the whole width then comes
    /// out at most 0.5% too short.
    pub const TOLERANCE: f64 = 0.05;

    /// `None` where the sensors lie along an axis, which serves as it is.
    pub fn fit(rays: &[Ray]) -> Option<Self> {
        if is_constant(rays, 1) || is_constant(rays, 0) {
            return None;
        }
        let (sensors, first) = (|| rays.iter().flat_map(Ray::in_plan), rays[0].in_plan()[0]);
        let centre = [0, 1].map(|axis| {
            sensors().map(|place| place[axis] - first[axis]).sum::<f64>() / (2.0 * rays.len() as f64)
        });
        let mut plane = Self {
            first,
            centre,
            direction: [1.0, 0.0],
            extent: [f64::MAX, f64::MIN],
            offset: 0.0,
            farthest: 0,
        };
        let moment = |a: usize, b: usize| {
            sensors().map(|place| plane.centred(place)).map(|place| place[a] * place[b]).sum::<f64>()
        };
        let (sin, cos) = libm::sincos(0.5 * libm::atan2(2.0 * moment(0, 1), moment(0, 0) - moment(1, 1)));
        let forwards =
            |Ray { source, receiver }: &Ray| cos * (receiver.x - source.x) + sin * (receiver.y - source.y);
        plane.direction =
            if rays.iter().map(forwards).sum::<f64>() < 0.0 { [-cos, -sin] } else { [cos, sin] };
        for (index, place) in sensors().enumerate() {
            let ([x, y], along) = (plane.centred(place), plane.along(place));
            plane.extent = [plane.extent[0].min(along), plane.extent[1].max(along)];
            if (cos * y - sin * x).abs() > plane.offset {
                (plane.offset, plane.farthest) = ((cos * y - sin * x).abs(), index / 2);
            }
        }
        Some(plane)
    }

    fn centred(&self, place: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| place[axis] - self.first[axis] - self.centre[axis])
    }

    fn along(&self, place: [f64; 2]) -> f64 {
        let [x, y] = self.centred(place);
        self.direction[0] * x + self.direction[1] * y
    }

    pub fn width(&self) -> f64 {
        self.extent[1] - self.extent[0]
    }

    pub fn holds_all(&self) -> bool {
        self.offset <= Self::TOLERANCE * self.width()
    }

    /// To the micrometre, so that a hole 5 m away lies on the edge of a grid 5 m wide.
    pub fn x_of(&self, place: [f64; 2]) -> f64 {
        ((self.along(place) - self.extent[0]) * 1e6).round() / 1e6
    }
}
