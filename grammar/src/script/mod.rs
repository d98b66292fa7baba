//! The ECMAScript in SRGS's tags, after the W3C's Semantic Interpretation for Speech Recognition.
//!
//! Clients send it, so it runs in a QuickJS of its own for each sentence, with the language's own
//! objects and nothing else, and within limits on steps, time, memory and depth.

mod memory;

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use rquickjs::context::EvalOptions;
use rquickjs::{CatchResultExt, CaughtError, Context, Function, Persistent, Runtime};
use serde_json::{Value, json};

use crate::limits::{
    MAX_SCRIPT_ITEMS, MAX_SCRIPT_MEMORY, MAX_SCRIPT_MILLIS, MAX_SCRIPT_STEPS, MAX_VALUE_BYTES,
};

/// QuickJS asks whether to stop after this many calls and turns of a loop.
const STEPS_BETWEEN_POLLS: usize = 10_000;
/// Well within the 2 MiB of a spawned thread.
const STACK_BYTES: usize = 512 << 10;

/// One tag.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Script {
    /// The rule's value is this text.
    Literal(String),
    Code(String),
}

impl Script {
    pub fn text(&self) -> &str {
        let (Self::Literal(text) | Self::Code(text)) = self;
        text
    }
}

/// What the tags of one document share.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Semantics {
    /// It declares `semantics/1.0`, in which a name that is not defined is an error.
    pub standard: bool,
    /// The tags in its header.
    pub globals: Vec<String>,
}

/// What happened in a rule, in order.
pub(crate) enum Step<'a> {
    Tag(&'a Script),
    /// Another rule ended. One that had tags is known to the engine by its `id`.
    Rule {
        name: &'a str,
        text: String,
        id: Option<usize>,
        value: &'a Value,
    },
}

/// What a rule's tags did.
pub(crate) struct Outcome {
    pub value: Value,
    /// The steps whose rules' values they read.
    pub read: Vec<usize>,
    /// For each property of the value, or for `""` if it is no object, the step that gave it.
    pub origins: Vec<(String, usize)>,
}

pub(crate) struct Engine {
    // Dropped before its context.
    driver: Persistent<Function<'static>>,
    context: Context,
    /// When time runs out, and how often the engine has asked.
    budget: Rc<Cell<(Instant, usize)>>,
}

fn is_spent((deadline, polls): (Instant, usize)) -> bool {
    polls * STEPS_BETWEEN_POLLS > MAX_SCRIPT_STEPS || Instant::now() > deadline
}

fn deadline() -> Instant {
    Instant::now() + Duration::from_millis(MAX_SCRIPT_MILLIS)
}

impl Engine {
    pub fn new() -> Result<Self, String> {
        Self::start().map_err(|error| format!("the script engine cannot start: {error}"))
    }

    fn start() -> rquickjs::Result<Self> {
        let budget = Rc::new(Cell::new((deadline(), 0)));
        let runtime = Runtime::new_with_alloc(memory::Memory(budget.clone()))?;
        runtime.set_memory_limit(MAX_SCRIPT_MEMORY);
        runtime.set_max_stack_size(STACK_BYTES);
        let (polled, asked) = (budget.clone(), budget.clone());
        runtime.set_interrupt_handler(Some(Box::new(move || {
            polled.update(|(deadline, polls)| (deadline, polls + 1));
            is_spent(polled.get())
        })));
        // A context with fewer intrinsics leaks, so the driver removes those that tags do not need.
        let context = Context::full(&runtime)?;
        let driver = context.with(|context| {
            let mut options = EvalOptions::default();
            options.strict = false;
            let make: Function = context.eval_with_options(include_str!("driver.js"), options)?;
            let is_late = Function::new(context.clone(), move || is_spent(asked.get()))?;
            let driver: Function = make.call((MAX_SCRIPT_ITEMS, is_late))?;
            rquickjs::Result::Ok(Persistent::save(&context, driver))
        })?;
        Ok(Self { driver, context, budget })
    }

    /// Says what is wrong with a tag's syntax.
    pub fn check(&self, code: &str) -> Result<(), String> {
        self.budget.set((deadline(), 0));
        self.ask(&json!({ "check": code })).map(drop)
    }

    pub fn run_global(&self, code: &str) -> Result<(), String> {
        self.ask(&json!({ "global": code })).map(drop)
    }

    /// Runs the tags of a rule that took `text`, and keeps its value under `id`.
    pub fn apply(
        &self,
        id: usize,
        text: &str,
        standard: bool,
        steps: &[Step<'_>],
    ) -> Result<Outcome, String> {
        let mut strict = standard;
        let steps = steps.iter().map(|step| match step {
            Step::Tag(Script::Literal(text)) => json!({ "code": format!("out = {}", json!(text)) }),
            Step::Tag(Script::Code(code)) => {
                // The engine cannot tell a name under `typeof` from one that is used.
                strict &= !code.contains("typeof");
                json!({ "code": code })
            }
            Step::Rule { name, text, id, value } => {
                json!({ "name": name, "text": text, "id": id, "value": id.is_none().then_some(value) })
            }
        });
        let steps: Value = steps.collect();
        let mut answer =
            self.ask(&json!({ "id": id, "text": text, "strict": strict, "steps": steps }))?;
        let mut field = |name| answer.get_mut(name).map(Value::take).unwrap_or_default();
        Ok(Outcome {
            value: field("value"),
            read: serde_json::from_value(field("read")).unwrap_or_default(),
            origins: serde_json::from_value(field("origins")).unwrap_or_default(),
        })
    }

    fn ask(&self, request: &Value) -> Result<Value, String> {
        let answer = self.context.with(|context| {
            let called = self
                .driver
                .clone()
                .restore(&context)
                .and_then(|driver| driver.call((request.to_string(),)));
            called.catch(&context).map_err(|error| match error {
                CaughtError::Exception(exception) => exception.message().unwrap_or_default(),
                CaughtError::Value(value) if value.is_null() => "out of memory".to_owned(),
                CaughtError::Value(value) => value.get().unwrap_or("a value was thrown".to_owned()),
                CaughtError::Error(error) => error.to_string(),
            })
        });
        let answer: String = answer.map_err(|why: String| match &*why {
            _ if is_spent(self.budget.get()) => format!(
                "a sentence's tags may take at most {MAX_SCRIPT_STEPS} steps and {MAX_SCRIPT_MILLIS} ms"
            ),
            "out of memory" => format!("a sentence's tags may use at most {} MiB", MAX_SCRIPT_MEMORY >> 20),
            _ => why.chars().filter(|c| !c.is_control()).take(200).collect(),
        })?;
        if answer.len() > MAX_VALUE_BYTES {
            return Err(format!("a rule's value may have at most {} KiB", MAX_VALUE_BYTES >> 10));
        }
        serde_json::from_str(&answer).map_err(|error| format!("the value is not JSON: {error}"))
    }
}
