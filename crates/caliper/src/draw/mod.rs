//! A model as DOT, or as SVG.

mod columns;
mod layered;

use caliper_session::experiment::{Diagram, StateKind};
use unicode_width::UnicodeWidthStr;

const CHARACTER: f64 = 8.0;
const HEIGHT: f64 = 17.0;
const MAX_LABEL: usize = 40;

/// The time for a layout in layers grows quickly with the number of arrows.
const MAX_LAYERED: usize = 100;

const STYLE: &str = ".chain{color:#24292f;--paper:#fff;font:13px ui-monospace,monospace}\
@media(prefers-color-scheme:dark){.chain{color:#d8dee6;--paper:#14171c}}\
.chain rect{fill:var(--paper);stroke:currentColor}.chain .paper{stroke:none}.chain .current{stroke-width:3}\
.chain path{fill:none;stroke:currentColor;opacity:.75}.chain .tip{fill:currentColor;stroke:none;opacity:1}\
.chain text{fill:currentColor;text-anchor:middle;dominant-baseline:central}\
.chain .weight{font-size:11px;paint-order:stroke;stroke:var(--paper);stroke-width:5px}";

/// Text as it must be written in HTML or XML to stay text.
pub fn escape(text: &str) -> String {
    crate::report::harmless(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

pub fn dot(diagram: &Diagram) -> String {
    let quoted = |text: &str| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
    let mut text = format!(
        "digraph {} {{\n  rankdir=LR;\n  start [shape=point];\n  start -> s0;\n",
        quoted(&diagram.title)
    );
    for (index, (label, kind)) in diagram.states.iter().enumerate() {
        text += &format!(
            "  s{index} [label={}, shape={}];\n",
            quoted(label),
            ["ellipse", "doublecircle", "plaintext"][*kind as usize]
        );
    }
    text.extend(
        diagram.edges.iter().map(|(from, to, weight)| format!("  s{from} -> s{to} [label=\"{weight}\"];\n")),
    );
    text + "}\n"
}

type Point = (f64, f64);

/// A state's centre and half its width.
#[derive(Clone, Copy)]
struct Place {
    centre: Point,
    reach: f64,
}

#[derive(Default)]
struct Layout {
    /// One for each state.
    places: Vec<Place>,
    /// As SVG paths.
    arrows: Vec<String>,
    /// Points that the arrows pass through.
    knots: Vec<Point>,
    weights: Vec<(Point, String)>,
}

impl Layout {
    /// Moves each weight up or down to the nearest place at which it covers no other label.
    fn spread(mut self) -> Layout {
        const LINE: f64 = 12.0;
        let mut taken: Vec<_> = self.places.iter().map(|place| (place.centre, place.reach, HEIGHT)).collect();
        for ((x, y), text) in &mut self.weights {
            let reach = text.width() as f64 * CHARACTER / 2.0;
            let is_free = |at: &f64| {
                taken.iter().all(|((a, b), wide, high)| {
                    (*x - a).abs() >= reach + wide || (at - b).abs() >= LINE / 2.0 + high
                })
            };
            let mut nearby = (0..MAX_LAYERED)
                .flat_map(|step| [1.0, -1.0].map(|sign| *y + sign * step as f64 * LINE / 3.0));
            *y = nearby.find(is_free).unwrap_or(*y);
            taken.push(((*x, *y), reach, LINE / 2.0));
        }
        self
    }
}

fn reach_of(label: &str) -> f64 {
    (shortened(label).width() as f64 * CHARACTER / 2.0 + 10.0).max(HEIGHT)
}

fn shortened(label: &str) -> String {
    if label.chars().count() > MAX_LABEL {
        label.chars().take(MAX_LABEL - 1).chain(['…']).collect()
    } else {
        label.into()
    }
}

pub fn svg(diagram: &Diagram) -> String {
    marked_svg(diagram, None)
}

/// The same, with one state marked as the current one. Then no arrow points out the start.
pub fn marked_svg(diagram: &Diagram, current: Option<usize>) -> String {
    let unringed = columns::unringed(diagram);
    let diagram = unringed.as_ref().unwrap_or(diagram);
    let is_layered = diagram.edges.len() <= MAX_LAYERED && columns::line(diagram).is_none();
    let Layout { places, arrows, knots: mut extent, weights } =
        if is_layered { layered::layout(diagram).spread() } else { columns::layout(diagram) };
    let (x, y) = places[0].centre;
    let start = current.is_none().then(|| format!("M{x:.1} {:.1}v-16", y + HEIGHT + 18.0));
    extent.push((x, y + HEIGHT + 8.0));
    let mut shapes: String = start
        .iter()
        .chain(&arrows)
        .map(|path| format!("<path d=\"{path}\" marker-end=\"url(#arrow-tip)\"/>\n"))
        .collect();
    let mut labels = String::new();
    for ((x, y), weight) in weights {
        labels +=
            &format!("<text class=\"weight\" x=\"{x:.1}\" y=\"{y:.1}\">{}</text>\n", shortened(&weight));
        extent.push((x, y));
    }
    for (state, ((label, kind), Place { centre: (x, y), reach })) in
        diagram.states.iter().zip(&places).enumerate()
    {
        let class = if current == Some(state) { " class=\"current\"" } else { "" };
        for inset in [&[0.0][..], &[0.0, 3.5], &[]][*kind as usize] {
            let (width, height) = (reach - inset, HEIGHT - inset);
            shapes += &format!(
                "<rect{class} x=\"{:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{:.1}\" rx=\"{:.1}\"/>\n",
                x - width,
                y - height,
                2.0 * width,
                2.0 * height,
                height - 7.0
            );
        }
        let note = if *kind == StateKind::Cut { "<title>more states</title>" } else { "" };
        labels += &format!("<text x=\"{x:.1}\" y=\"{y:.1}\">{}{note}</text>\n", escape(&shortened(label)));
        extent.extend([(x - reach, y - HEIGHT), (x + reach, y + HEIGHT)]);
    }
    let range = |pick: fn(&Point) -> f64| {
        let (low, high) = extent
            .iter()
            .map(pick)
            .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        ((low - 18.0).floor(), (high - low + 36.0).ceil())
    };
    let ((x, width), (y, height)) = (range(|point| point.0), range(|point| point.1));
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"chain\" role=\"img\" width=\"{width}\" height=\"{height}\" viewBox=\"{x} {y} {width} {height}\">\n\
         <title>{}</title>\n<style>{STYLE}</style>\n\
         <marker id=\"arrow-tip\" viewBox=\"0 0 8 8\" refX=\"7\" refY=\"4\" markerWidth=\"8\" markerHeight=\"8\" orient=\"auto\"><path class=\"tip\" d=\"M0 0L8 4L0 8z\"/></marker>\n\
         <rect class=\"paper\" x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\"/>\n{shapes}{labels}</svg>\n",
        escape(&diagram.title)
    )
}
