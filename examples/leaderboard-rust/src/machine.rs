//! The five functions that Viewfold calls. A panic fails the call, and its message is reported.
use crate::{Event, View};
use std::cell::RefCell;
use viewfold::event::{current, output};

wit_bindgen::generate!({
    path: ["../../wit", "../../wit/event"],
    inline: "
        package viewfold:project;
        world view {
            include primatomic:machine/state-machine@0.0.1;
            import viewfold:event/current@0.1.0;
            import viewfold:event/output@0.1.0;
        }
    ",
    world: "viewfold:project/view",
    generate_all,
});

thread_local! {
    static VIEW: RefCell<View> = RefCell::default();
}

struct Machine;

impl exports::primatomic::machine::machine::Guest for Machine {
    fn init() {
        // Without WASI there is no stderr, and a panic would say nothing.
        std::panic::set_hook(Box::new(|panic| output::print(&panic.to_string())));
    }

    fn append(body: Vec<u8>) {
        let metadata = current::metadata();
        let event = Event {
            body,
            sequence: metadata.sequence,
            timestamp: metadata.timestamp,
            event_type: metadata.event_type,
            headers: current::headers().into_iter().collect(),
        };
        VIEW.with_borrow_mut(|view| view.apply(event))
            .expect("cannot apply the event");
    }

    fn query(input: Vec<u8>) -> Vec<u8> {
        let answer = VIEW.with_borrow(|view| view.query(&input));
        answer.expect("cannot answer").to_string().into()
    }

    fn snapshot() -> Vec<u8> {
        VIEW.with_borrow(serde_json::to_vec)
            .expect("cannot write the snapshot")
    }

    fn restore(snapshot: Vec<u8>) {
        VIEW.set(serde_json::from_slice(&snapshot).expect("cannot read the snapshot"));
    }
}

export!(Machine);
