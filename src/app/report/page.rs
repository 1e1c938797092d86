//! The HTML page: text and figures, with no script and nothing to fetch.

use crate::support::Result;
use crate::support::outputs::{self, Outputs, sealed};
use std::fmt::Write;
use std::path::Path;

pub struct Figure {
    /// Its file's name, and its id in the page.
    pub name: String,
    /// Also the description for screen readers.
    pub caption: String,
    pub svg: String,
}

impl Figure {
    pub fn new(name: impl Into<String>, caption: impl Into<String>, svg: String) -> Self {
        Self { name: name.into(), caption: caption.into(), svg }
    }
}

#[derive(Clone, Copy)]
pub enum Captions {
    Shown,
    /// For panels that carry their own titles.
    Hidden,
}

/// Every piece of text passes through `escape` on its way in.
pub struct Page {
    title: String,
    body: String,
    figures: Vec<Figure>,
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

impl Page {
    pub fn new(title: &str) -> Self {
        let mut page = Self { title: escape(title), body: String::new(), figures: Vec::new() };
        page.element("h1", "", title);
        page
    }

    fn element(&mut self, tag: &str, class: &str, text: &str) {
        let class = if class.is_empty() { String::new() } else { format!(" class=\"{class}\"") };
        let _ = write!(self.body, "<{tag}{class}>{}</{tag}>", escape(text));
    }

    pub fn section(&mut self, heading: &str, introduction: &str) {
        self.element("h2", "", heading);
        self.paragraph(introduction);
    }

    /// Unless it is empty.
    pub fn subheading(&mut self, text: &str) {
        if !text.is_empty() {
            self.element("h3", "", text);
        }
    }

    pub fn paragraph(&mut self, text: &str) {
        self.element("p", "", text);
    }

    pub fn answer(&mut self, text: &str) {
        self.element("p", "answer", text);
    }

    pub fn verdict(&mut self, is_good: bool, text: &str, reasons: &[String]) {
        let _ = write!(self.body, "<div class=\"verdict {}\">", if is_good { "good" } else { "doubtful" });
        self.element("strong", "", text);
        self.body.push_str("<ul>");
        reasons.iter().for_each(|reason| self.element("li", "", reason));
        self.body.push_str("</ul></div>\n");
    }

    pub fn table(&mut self, headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
        self.body.push_str("<div class=\"wide\"><table><tr>");
        headings.iter().for_each(|heading| self.element("th", "", heading));
        for row in rows {
            self.body.push_str("</tr>\n<tr>");
            row.iter().for_each(|cell| self.element("td", "", cell));
        }
        self.body.push_str("</tr></table></div>\n");
    }

    pub fn code(&mut self, text: &str) {
        self.element("pre", "wide", text);
    }

    pub fn figures(&mut self, captions: Captions, figures: Vec<Figure>) {
        self.body.push_str("<div class=\"figures\">\n");
        for Figure { name, caption, svg } in &figures {
            let _ = write!(
                self.body,
                "<figure id=\"{}\"><div role=\"img\" aria-label=\"{}\">{svg}</div>",
                escape(name),
                escape(caption)
            );
            if let Captions::Shown = captions {
                self.element("figcaption", "", caption);
            }
            self.body.push_str("</figure>\n");
        }
        self.body.push_str("</div>\n");
        self.figures.extend(figures);
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        let Self { title, body, .. } = self;
        let (style, version) = (include_str!("style.css"), env!("CARGO_PKG_VERSION"));
        let html = format!(
            "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n\
             <link rel=\"icon\" href=\"data:,\"><title>{title}</title>\n<style>\n{style}</style></head>\n\
             <body><main>{body}<footer>Made by asmc {version}.</footer></main></body></html>\n"
        );
        outputs::write(path, sealed(&html))
    }

    /// All figures in one picture, two in a row, with no text.
    pub fn write_svg(&self, path: &Path) -> Result<()> {
        const SIDE: usize = 470;
        let placed = |(index, figure): (usize, &Figure)| {
            let (x, y) = (index % 2 * SIDE, index / 2 * SIDE);
            format!(
                "<g transform=\"translate({x} {y})\"><title>{}</title>{}</g>",
                escape(&figure.caption),
                figure.svg
            )
        };
        let (width, height) = (2 * SIDE, self.figures.len().div_ceil(2) * SIDE);
        let body: String = self.figures.iter().enumerate().map(placed).collect();
        outputs::write(
            path,
            sealed(&format!(
                "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\"><rect width=\"100%\" height=\"100%\" fill=\"white\"/>{body}</svg>\n"
            )),
        )
    }

    /// Writes each figure as an SVG file, and returns their number.
    pub fn save_figures(&self, folder: &Path) -> Result<usize> {
        let mut outputs = Outputs::new(folder);
        self.figures
            .iter()
            .try_for_each(|figure| outputs.add(format!("{}.svg", figure.name), sealed(&figure.svg)))?;
        Ok(outputs.commit()?.len())
    }
}
