//! Line plots as SVG, and those of a report.

use std::ops::Range;

use anyhow::Result;
use plotters::prelude::*;

use crate::{Calibration, Cell, Report, SystemReport};

const SIZE: (u32, u32) = (720, 420);
const LEGEND_ROW: u32 = 20;
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

/// One line of a [`LinePlot`].
#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    /// Its entry in the legend.
    pub name: String,
    /// Its points, joined in this order. Those that are not finite are left out.
    pub points: Vec<(f64, f64)>,
}

/// A plot of a few lines on linear axes. The vertical one includes zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LinePlot<'a> {
    /// The heading.
    pub title: &'a str,
    /// What the horizontal axis measures.
    pub x_label: &'a str,
    /// What the vertical axis measures.
    pub y_label: &'a str,
    /// The lines.
    pub lines: Vec<Line>,
    /// Makes both axes run from 0 to 1, and draws the diagonal.
    pub diagonal: bool,
}

impl Line {
    fn finite_points(&self) -> impl Iterator<Item = (f64, f64)> {
        self.points.iter().copied().filter(|(x, y)| x.is_finite() && y.is_finite())
    }
}

/// A range that holds the values with a small margin, and is never empty.
fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
    let bounds = values.map(|x| (x, x)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    let (low, high) = bounds.unwrap_or((0.0, 1.0));
    let margin = if high > low { 0.03 * (high - low) } else { 1.0 };
    (if low == 0.0 { 0.0 } else { low - margin })..high + margin
}

/// The line's colour; past the palette, the markers are hollow.
fn styles(index: usize) -> (ShapeStyle, ShapeStyle) {
    let colour = COLOURS[index % COLOURS.len()];
    let marker = if index < COLOURS.len() { colour.filled() } else { colour.stroke_width(1) };
    (colour.stroke_width(if index < COLOURS.len() { 2 } else { 1 }), marker)
}

impl LinePlot<'_> {
    /// The plot as an SVG document, with its legend below it.
    ///
    /// # Errors
    /// If it cannot be laid out.
    pub fn to_svg(&self) -> Result<String> {
        let mut svg = String::new();
        let height = SIZE.1 + LEGEND_ROW * self.lines.len() as u32 + 10;
        {
            let page = SVGBackend::with_string(&mut svg, (SIZE.0, height)).into_drawing_area();
            page.fill(&WHITE)?;
            let (chart, legend) = page.split_vertically(SIZE.1);
            self.draw_chart(&chart)?;
            for (index, line) in self.lines.iter().enumerate() {
                let y = (LEGEND_ROW * index as u32 + LEGEND_ROW / 2) as i32;
                let (stroke, marker) = styles(index);
                legend.draw(&PathElement::new([(72, y), (100, y)], stroke))?;
                legend.draw(&Circle::new((86, y), 3, marker))?;
                let name = line.name.replace(char::is_control, " ");
                legend.draw(&Text::new(name, (110, y - 5), (FONT, 16)))?;
            }
            page.present()?;
        }
        Ok(svg)
    }

    fn draw_chart(&self, area: &DrawingArea<SVGBackend, plotters::coord::Shift>) -> Result<()> {
        let corners = self.diagonal.then_some([(0.0, 0.0), (1.0, 1.0)]).into_iter().flatten();
        let points = || self.lines.iter().flat_map(Line::finite_points).chain(corners.clone());
        let mut chart = ChartBuilder::on(area)
            .caption(self.title, (FONT, 22))
            .margin(16)
            .x_label_area_size(44)
            .y_label_area_size(56)
            .build_cartesian_2d(
                span(points().map(|(x, _)| x)),
                span(points().map(|(_, y)| y).chain([0.0])),
            )?;
        // Adding zero turns −0 into 0.
        let tick = |value: &f64| ((value * 1e6).round() / 1e6 + 0.0).to_string();
        (chart.configure_mesh().x_desc(self.x_label).y_desc(self.y_label))
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .label_style((FONT, 16))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .draw()?;
        chart.draw_series(LineSeries::new(corners.clone(), BLACK.mix(0.4)))?;
        for (index, line) in self.lines.iter().enumerate() {
            let (stroke, marker) = styles(index);
            chart.draw_series(LineSeries::new(line.finite_points(), stroke))?;
            chart.draw_series(line.finite_points().map(|point| Circle::new(point, 3, marker)))?;
        }
        Ok(())
    }
}

impl Report {
    /// Word errors against SNR: a line for each system or, when there is one, for each noise too.
    pub fn error_plot(&self) -> LinePlot<'static> {
        let line = |name: &str, cells: &[Cell]| {
            let point = |cell: &Cell| Some((f64::from(cell.snr_db?), cell.word_error_percent?));
            let mut points: Vec<_> = cells.iter().filter_map(point).collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            Line { name: name.into(), points }
        };
        let lines = match &self.systems[..] {
            [system] if (2..2 * COLOURS.len()).contains(&system.by_noise.len()) => {
                let grid = system.by_noise_and_snr.chunks(system.by_snr.len().max(1));
                let noises = grid.map(|row| line(row[0].noise.as_deref().unwrap_or_default(), row));
                std::iter::once(line("All noises", &system.by_snr)).chain(noises).collect()
            }
            systems => systems.iter().map(|system| line(&system.name, &system.by_snr)).collect(),
        };
        let (x_label, y_label) = ("SNR (dB)", "Word errors (%)");
        LinePlot { title: "Errors in noise", x_label, y_label, lines, diagonal: false }
    }

    /// How often words and utterances were right, against the confidence that they stated.
    pub fn calibration_plot(&self) -> LinePlot<'static> {
        let line = |what: &str, system: &SystemReport, calibration: &Calibration| Line {
            name: format!("{what}, {}", system.name),
            points: calibration.bins.iter().map(|bin| (bin.stated, bin.observed)).collect(),
        };
        let lines = self.systems.iter().flat_map(|system| {
            [
                line("Words", system, &system.word_calibration),
                line("Utterances", system, &system.utterance_calibration),
            ]
        });
        let (x_label, y_label) = ("Stated confidence", "Share that were right");
        LinePlot { title: "Calibration", x_label, y_label, lines: lines.collect(), diagonal: true }
    }

    /// False accepts against false rejects, as the threshold rises from 0 to just below 1.
    pub fn rejection_plot(&self) -> LinePlot<'static> {
        let lines = self.systems.iter().map(|system| Line {
            name: system.name.clone(),
            points: (system.thresholds.iter().filter(|point| point.threshold < 1.0))
                .filter_map(|point| point.false_reject_percent.zip(point.false_accept_percent))
                .collect(),
        });
        let (x_label, y_label) = ("False rejects (%)", "False accepts (%)");
        LinePlot { title: "Rejection", x_label, y_label, lines: lines.collect(), diagonal: false }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text_and_any_points_can_be_drawn() {
        for (points, markers) in [(vec![], 1), (vec![(5.0, 0.0)], 2), (vec![(f64::NAN, 1.0)], 1)] {
            let lines = vec![Line { name: "<script>&\0".into(), points }];
            let svg = LinePlot { lines, ..LinePlot::default() }.to_svg().unwrap();
            assert!(svg.contains("&lt;script&gt;&amp;") && !svg.contains('\0'), "{svg}");
            assert_eq!(svg.matches("<circle").count(), markers);
        }
    }
}
