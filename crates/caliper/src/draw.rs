//! A model as DOT, or as SVG in columns by distance from the start.

use caliper_session::experiment::{Diagram, StateKind};

const CHARACTER: f64 = 8.0;
const HEIGHT: f64 = 17.0;
const ROW: f64 = 104.0;
const GAP: f64 = 84.0;
const MAX_LABEL: usize = 40;

const STYLE: &str = ".chain{color:#24292f;--paper:#fff;font:13px ui-monospace,monospace}\
@media(prefers-color-scheme:dark){.chain{color:#d8dee6;--paper:#14171c}}\
.chain rect{fill:var(--paper);stroke:currentColor}.chain .paper{stroke:none}\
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

impl Place {
    /// Where the line from the centre towards `target` leaves the state.
    fn border(self, target: Point) -> Point {
        let (dx, dy) = (target.0 - self.centre.0, target.1 - self.centre.1);
        let scale = ((dx / (self.reach + 3.0)).powi(4) + (dy / (HEIGHT + 3.0)).powi(4)).powf(-0.25);
        (self.centre.0 + dx * scale, self.centre.1 + dy * scale)
    }
}

fn shortened(label: &str) -> String {
    if label.chars().count() > MAX_LABEL {
        label.chars().take(MAX_LABEL - 1).chain(['…']).collect()
    } else {
        label.into()
    }
}

fn layout(diagram: &Diagram) -> Vec<Place> {
    let mut columns = vec![None; diagram.states.len()];
    columns[0] = Some(0);
    // Edges come in breadth-first order, so the first one into a state is on a shortest path.
    for (from, to, _) in &diagram.edges {
        columns[*to] = columns[*to].or(columns[*from].map(|column: usize| column + 1));
    }
    let reach = |state: usize| {
        (shortened(&diagram.states[state].0).chars().count() as f64 * CHARACTER / 2.0 + 10.0).max(HEIGHT)
    };
    let (mut places, mut left) = (vec![Place { centre: (0.0, 0.0), reach: HEIGHT }; columns.len()], 0.0);
    for column in 0..=columns.iter().flatten().copied().max().unwrap_or(0) {
        let members: Vec<_> = (0..columns.len()).filter(|&state| columns[state] == Some(column)).collect();
        let widest = members.iter().map(|&state| reach(state)).fold(HEIGHT, f64::max);
        for (row, &state) in members.iter().enumerate() {
            places[state] = Place {
                centre: (left + widest, (row as f64 - (members.len() - 1) as f64 / 2.0) * ROW),
                reach: reach(state),
            };
        }
        left += 2.0 * widest + GAP + 14.0 * members.len() as f64;
    }
    places
}

/// An edge's path, and the place of its weight.
fn edge(from: Place, to: Place, is_returned: bool) -> (String, Point) {
    let ((x0, y0), (x1, y1)) = (from.centre, to.centre);
    if from.centre == to.centre {
        let top = y0 - HEIGHT - 2.0;
        return (format!("M{:.1} {top:.1}c-22 -38 36 -38 14 0", x0 - 7.0), (x0, top - 36.0));
    }
    let length = (x1 - x0).hypot(y1 - y0);
    // An edge bends to its left if another comes back, or if states may lie in its way.
    let is_long = x0 == x1 || (x1 - x0).abs() > from.reach + to.reach + 2.0 * GAP;
    let bend = if is_long {
        0.22 * length + from.reach.max(to.reach)
    } else if is_returned {
        26.0
    } else {
        0.0
    };
    let control = ((x0 + x1) / 2.0 + bend * (y1 - y0) / length, (y0 + y1) / 2.0 - bend * (x1 - x0) / length);
    let (start, end) = (from.border(control), to.border(control));
    let along = |a: f64, b: f64, c: f64| 0.3 * a + 0.5 * b + 0.2 * c;
    let path =
        format!("M{:.1} {:.1}Q{:.1} {:.1} {:.1} {:.1}", start.0, start.1, control.0, control.1, end.0, end.1);
    (path, (along(start.0, control.0, end.0), along(start.1, control.1, end.1)))
}

pub fn svg(diagram: &Diagram) -> String {
    let places = layout(diagram);
    let arrow = |path: &str| format!("<path d=\"{path}\" marker-end=\"url(#arrow-tip)\"/>\n");
    let (mut shapes, mut labels, mut extent) = (arrow("M-26 0H-3"), String::new(), vec![(-26.0, 0.0)]);
    let pairs: std::collections::BTreeSet<_> =
        diagram.edges.iter().map(|(from, to, _)| (*from, *to)).collect();
    for (from, to, weight) in &diagram.edges {
        let (path, (x, y)) = edge(places[*from], places[*to], pairs.contains(&(*to, *from)));
        shapes += &arrow(&path);
        labels += &format!(
            "<text class=\"weight\" x=\"{x:.1}\" y=\"{y:.1}\">{}</text>\n",
            shortened(&weight.to_string())
        );
        extent.push((x, y));
    }
    for ((label, kind), Place { centre: (x, y), reach }) in diagram.states.iter().zip(&places) {
        for inset in [&[0.0][..], &[0.0, 3.5], &[]][*kind as usize] {
            let (width, height) = (reach - inset, HEIGHT - inset);
            shapes += &format!(
                "<rect x=\"{:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{:.1}\" rx=\"{height:.1}\"/>\n",
                x - width,
                y - height,
                2.0 * width,
                2.0 * height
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
