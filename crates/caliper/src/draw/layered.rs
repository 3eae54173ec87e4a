//! A layout in layers, in which each weight has a place of its own, so that no labels overlap.

use caliper_session::experiment::{Diagram, StateKind};
use layout::core::base::Orientation;
use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::{Point, Position};
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};
use layout::topo::layout::VisualGraph;

use super::{HEIGHT, Layout, Place, reach_of, shortened};

/// The room that is kept round a state.
const HALO: f64 = 44.0;
/// A weight gets a square of this side for each character.
const FONT: usize = 13;

/// Takes down where the arrows and the weights go. States are drawn from their places.
impl RenderBackend for Layout {
    fn draw_text(&mut self, at: Point, text: &str, _: &StyleAttr) {
        self.weights.extend((!text.is_empty()).then(|| ((at.x, at.y), text.into())));
    }

    fn draw_arrow(
        &mut self,
        path: &[(Point, Point)],
        _: bool,
        (is_backward, _): (bool, bool),
        _: &StyleAttr,
        _: Option<String>,
        _: &str,
    ) {
        let [(start, first), rest @ ..] = path else { return };
        // The control point that leaves a knot mirrors the one that enters it.
        let mut points = vec![*start, *first];
        points
            .extend(rest.iter().flat_map(|(control, knot)| [*control, *knot, knot.scale(2.0).sub(*control)]));
        points.pop();
        if is_backward {
            points.reverse();
        }
        let written: Vec<_> = points.iter().map(|point| format!("{:.1} {:.1}", point.x, point.y)).collect();
        self.arrows.push(format!("M{}C{}", written[0], written[1..].join(" ")));
        self.knots.extend(points.iter().step_by(3).map(|point| (point.x, point.y)));
    }

    fn draw_rect(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>, _: Option<ClipHandle>) {}

    fn draw_line(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn draw_circle(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn create_clip(&mut self, _: Point, _: Point, _: usize) -> ClipHandle {
        0
    }
}

pub fn layout(diagram: &Diagram) -> Layout {
    let (mut graph, look) =
        (VisualGraph::new(Orientation::LeftToRight), StyleAttr { font_size: FONT, ..StyleAttr::simple() });
    let element = |(label, _): &(String, StateKind)| {
        let size = Point::new(2.0 * reach_of(label), 2.0 * HEIGHT);
        let shape = Element::create(ShapeKind::new_box(""), look.clone(), Orientation::TopToBottom, size);
        Element { pos: Position::new(Point::zero(), size, Point::zero(), Point::splat(HALO)), ..shape }
    };
    let nodes: Vec<_> = diagram.states.iter().map(|state| graph.add_node(element(state))).collect();

    for (from, to, weight) in &diagram.edges {
        let arrow = Arrow { look: look.clone(), ..Arrow::simple(&shortened(&weight.to_string())) };
        graph.add_edge(arrow, nodes[*from], nodes[*to]);
    }
    let mut layout = Layout::default();
    graph.do_it(false, false, false, &mut layout);
    let place = |node| {
        let position = graph.pos(node);
        Place { centre: (position.center().x, position.center().y), reach: position.size(false).x / 2.0 }
    };
    Layout { places: nodes.into_iter().map(place).collect(), ..layout }
}
