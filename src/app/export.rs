//! A finished run in other tools' formats.

use crate::geophysics::Grid;
use crate::geophysics::tomography::Posterior;
use crate::inference::methods::MethodSpec;
use crate::inference::{Parameter, Particle, Record};
use crate::io::grid_files;
use crate::io::store::{Contents, Folder, Reader, Table, Variable, write_netcdf};
use crate::support::outputs::Outputs;
use crate::support::{Result, refuse};
use std::collections::HashSet;
use std::io::Write;
use std::path::Path;

/// With few particles, more draws than particles keep the weights from being rounded coarsely.
const LEAST_DRAWS: usize = 1000;

type Column<T> = (&'static str, fn(&T) -> f64);

const PARTICLE_COLUMNS: [Column<Particle>; 3] = [
    ("weight", Particle::weight),
    ("log_likelihood", |particle| particle.log_likelihood),
    ("eve", |particle| particle.eve as f64),
];

const STAGE_COLUMNS: [Column<Record>; 9] = [
    ("alpha", |stage| stage.alpha),
    ("log_evidence", |stage| stage.log_evidence),
    ("cess", |stage| stage.cess),
    ("ess", |stage| stage.ess),
    ("acceptance", |stage| stage.acceptance),
    ("scale", |stage| stage.scale),
    ("resampled", |stage| f64::from(stage.resampled)),
    ("mean_log_likelihood", |stage| stage.mean_log_likelihood),
    ("eve_survivors", |stage| stage.eve_survivors as f64),
];

pub struct Export {
    reader: Reader,
    contents: Contents,
    parameters: Vec<Parameter>,
    count: usize,
}

impl Export {
    pub fn open(folder: &Path) -> Result<Self> {
        let reader = Folder::new(folder).finished()?;
        let contents = reader.contents()?;
        Ok(Self {
            parameters: contents.inputs.spec.model.parameters(),
            count: reader.draw_count()?,
            reader,
            contents,
        })
    }

    /// The parameters' names, made safe by `mend` and then distinct from each other and from `taken`.
    fn names(&self, taken: &[&str], mend: fn(&str) -> String) -> Vec<String> {
        let mut taken: HashSet<String> = taken.iter().map(|&name| name.to_owned()).collect();
        let distinct = |parameter: &Parameter| {
            let mut name = mend(&parameter.name);
            while !taken.insert(name.clone()) {
                name.push('_');
            }
            name
        };
        self.parameters.iter().map(distinct).collect()
    }

    /// Equal-weight draws with their numbers of copies, and how many chains they make.
    fn chains(&self) -> Result<(Vec<(Particle, usize)>, usize)> {
        let MethodSpec::Mcmc(settings) = &self.contents.inputs.spec.method else {
            return Ok((self.reader.draws(self.count.max(LEAST_DRAWS))?, 1));
        };
        let (kept, length) =
            (settings.kept_draws(self.contents.state.progress.stage), settings.stored_draws());
        let slots = self.reader.particles(Table::Draws, 0..self.count)?.into_iter().enumerate();
        Ok((
            slots.filter(|(slot, _)| kept.contains(&(slot % length))).map(|(_, draw)| (draw, 1)).collect(),
            settings.chains,
        ))
    }

    fn maps(&self) -> Result<Option<(Posterior, Grid)>> {
        Ok(self.reader.posterior()?.zip(self.contents.inputs.spec.grid()))
    }

    /// With R-hat where there is one.
    fn stage_columns(&self) -> Vec<Column<Record>> {
        let r_hat: Column<Record> = ("r_hat", |stage| stage.r_hat.unwrap_or(f64::NAN));
        STAGE_COLUMNS.into_iter().chain((!self.contents.state.r_hat().is_empty()).then_some(r_hat)).collect()
    }

    pub fn arviz(&self, path: &Path) -> Result<()> {
        let (draws, chains) = self.chains()?;
        let per_draw = |group, name, value: &dyn Fn(&Particle) -> f64| {
            let values: Vec<f64> = draws
                .iter()
                .flat_map(|(particle, copies)| std::iter::repeat_n(value(particle), *copies))
                .collect();
            Variable { group, name, axes: vec![("chain", chains), ("draw", values.len() / chains)], values }
        };
        // In HDF5 a slash parts groups, and a lone dot is the group itself.
        let names = self.names(&["chain", "draw", "."], |name| name.replace('/', "_"));
        let posterior = names
            .into_iter()
            .enumerate()
            .map(|(index, name)| per_draw("posterior", name, &|particle| particle.point[index]));
        // ArviZ would take a `log_likelihood` for one value for each observation.
        let statistics = [("total_log_likelihood", PARTICLE_COLUMNS[1].1), PARTICLE_COLUMNS[2]]
            .map(|(name, value)| per_draw("sample_stats", name.into(), &value));
        let (survey, mut observed) = (&self.contents.inputs.data.survey, Vec::new());
        let mut observe = |name: &str, values: Vec<f64>| {
            observed.extend((!values.is_empty()).then(|| Variable {
                group: "observed_data",
                name: name.into(),
                axes: vec![("row", values.len())],
                values,
            }));
        };
        observe(if survey.rays.is_empty() { "value" } else { "time" }, survey.times.clone());
        if let Some(grid) = self.contents.inputs.spec.grid() {
            for (index, name) in grid.ray_columns().into_iter().enumerate() {
                observe(name, survey.rays.iter().map(|ray| grid.positions(ray)[index]).collect());
            }
        }
        let evidence = [
            ("log_evidence", self.contents.state.progress.log_evidence),
            ("log_evidence_sd", self.contents.state.log_evidence_sd),
        ];
        write_netcdf(path, posterior.chain(statistics).chain(observed), &evidence)
    }

    pub fn npy(&self, outputs: &mut Outputs) -> Result<()> {
        let mut write = |name: &str, shape: &[usize], values: Vec<f64>| {
            outputs.add(format!("{name}.npy"), grid_files::to_npy(shape, &values))
        };
        let (particles, stages) =
            (self.reader.particles(Table::Draws, 0..self.count)?, &self.contents.records);
        write(
            "latent",
            &[self.count, self.parameters.len()],
            particles.iter().flat_map(|particle| particle.point.iter().copied()).collect(),
        )?;
        for (name, value) in PARTICLE_COLUMNS {
            write(name, &[self.count], particles.iter().map(value).collect())?;
        }
        for (name, value) in self.stage_columns() {
            write(&format!("stages_{name}"), &[stages.len()], stages.iter().map(value).collect())?;
        }
        if let Some(fit) = &self.contents.fit {
            write("predicted_time", &[fit.predicted_times.len()], fit.predicted_times.clone())?;
        }
        if let Some((posterior, grid)) = self.maps()? {
            write("velocity_mean", &grid.shape(), posterior.velocity_mean)?;
            write("velocity_sd", &grid.shape(), posterior.velocity_sd)?;
            let facies = posterior.facies_probability.len() / grid.cells();
            if facies > 0 {
                write(
                    "facies_probability",
                    &[&[facies], &grid.shape()[..]].concat(),
                    posterior.facies_probability,
                )?;
            }
        }
        Ok(())
    }

    pub fn vtk(&self) -> Result<String> {
        let Some((posterior, grid)) = self.maps()? else {
            refuse!("this run's model has no grid, so there is nothing for VTK; choose another --format");
        };
        let truth = &self.contents.inputs.data.true_velocity;
        let maps = [
            ("velocity_mean", &posterior.velocity_mean),
            ("velocity_sd", &posterior.velocity_sd),
            ("true_velocity", truth),
        ];
        let maps = maps
            .into_iter()
            .filter(|(_, values)| !values.is_empty())
            .map(|(name, values)| (name.to_owned(), &values[..]));
        let facies = posterior.facies_probability.chunks(grid.cells()).enumerate();
        let arrays: Vec<_> = maps
            .chain(facies.map(|(index, values)| (format!("facies_probability_{index}"), values)))
            .collect();
        Ok(grid_files::to_vti(&arrays, &grid))
    }

    pub fn csv(&self, outputs: &mut Outputs) -> Result<()> {
        let fixed = PARTICLE_COLUMNS.map(|(name, _)| name);
        let headings = fixed.into_iter().map(String::from).chain(self.names(&fixed, as_spreadsheet_text));
        let row = |particle: Particle| {
            PARTICLE_COLUMNS.map(|(_, value)| value(&particle)).into_iter().chain(particle.point).collect()
        };
        let rows = self.reader.particles(Table::Draws, 0..self.count)?.into_iter().map(row);
        outputs.add_with("particles.csv", |file| write_table(file, headings.collect(), rows))?;
        let columns = self.stage_columns();
        let rows =
            self.contents.records.iter().map(|stage| columns.iter().map(|(_, value)| value(stage)).collect());
        let headings = columns.iter().map(|&(name, _)| name.to_owned()).collect();
        outputs.add_with("stages.csv", |file| write_table(file, headings, rows))?;
        if let Some((posterior, grid)) = self.maps()? {
            for (name, values) in
                [("velocity_mean.csv", posterior.velocity_mean), ("velocity_sd.csv", posterior.velocity_sd)]
            {
                outputs.add(name, grid_files::to_csv(&values, &grid))?;
            }
        }
        Ok(())
    }
}

/// An apostrophe keeps a spreadsheet from running a name as a formula. Some part cells at semicolons too.
fn as_spreadsheet_text(name: &str) -> String {
    let guard = |part: &str| {
        if part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']) {
            format!("'{part}")
        } else {
            part.to_owned()
        }
    };
    name.split(';').map(guard).collect::<Vec<_>>().join(";")
}

fn write_table(
    file: &mut dyn Write,
    headings: Vec<String>,
    mut rows: impl Iterator<Item = Vec<f64>>,
) -> std::io::Result<()> {
    let mut table = csv::Writer::from_writer(file);
    table.write_record(headings)?;
    rows.try_for_each(|row| table.serialize(row))?;
    table.flush()
}
