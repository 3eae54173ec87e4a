//! What has happened on the way to a goal. Each move keeps its own part of that, under a type of its own.

use std::any::Any;
use std::rc::Rc;

/// What any move may have to hear of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Event {
    /// The program took a step.
    Ran,
    /// The proof split on the value of a term.
    Split,
    /// The program went past a call, by its specification.
    Called,
    /// The model stepped together with the program.
    Coupled,
}

/// What one move remembers along a branch of the search.
pub trait Memory: Any + Clone + Default {
    /// What it is after an event, if that changes it.
    fn after(&self, _: Event) -> Option<Self> {
        None
    }
}

trait Slot: Any {
    fn changed(&self, event: Event) -> Option<Rc<dyn Slot>>;
}

impl<T: Memory> Slot for T {
    fn changed(&self, event: Event) -> Option<Rc<dyn Slot>> {
        Some(Rc::new(self.after(event)?))
    }
}

#[derive(Clone, Default)]
pub struct Trail {
    /// How many moves have been made.
    pub depth: u32,
    /// How many of them made a case distinction.
    pub splits: u32,
    /// The program has taken a step.
    pub has_run: bool,
    slots: Vec<Rc<dyn Slot>>,
}

impl Trail {
    pub fn get<T: Memory>(&self) -> T {
        self.slots.iter().find_map(|slot| (&**slot as &dyn Any).downcast_ref()).cloned().unwrap_or_default()
    }

    /// The trail with one move's memory changed.
    pub fn with<T: Memory>(&self, change: impl FnOnce(&mut T)) -> Trail {
        let (mut trail, mut memory) = (self.clone(), self.get());
        change(&mut memory);
        trail.slots.retain(|slot| !(&**slot as &dyn Any).is::<T>());
        trail.slots.push(Rc::new(memory));
        trail
    }

    pub fn after(&self, event: Event) -> Trail {
        Trail {
            depth: self.depth,
            splits: self.splits + u32::from(matches!(event, Event::Split | Event::Coupled)),
            has_run: self.has_run || event == Event::Ran,
            slots: self
                .slots
                .iter()
                .map(|slot| slot.changed(event).unwrap_or_else(|| slot.clone()))
                .collect(),
        }
    }
}
