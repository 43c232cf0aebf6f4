//! Runs a compiled condition, as the CEL specification says.

use std::borrow::Cow;
use std::fmt;

use super::tree::{Arithmetic, Comparison};
use super::value::Value;
use super::{Count, Node, Scope, Variable, limits};
use crate::list::Match;
use crate::problem::excerpt;
use crate::signup::{CountKey, Known, network};

const STEPS_BETWEEN_INTERRUPT_CHECKS: usize = 1024;
/// Comparing or searching this many bytes takes about as long as one step.
const BYTES_PER_STEP: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    NotMatched,
    /// With the first list entry that made it so and has something to say.
    Matched(Option<Match>),
}

/// Why a condition gave no answer. It never quotes the client's data, as it goes into the log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    NoSuchKey(Option<String>),
    IndexOutOfRange,
    WrongType {
        wanted: &'static str,
        found: &'static str,
    },
    Overflow,
    DivisionByZero,
    OutOfSteps,
    PatternGaveUp,
    /// A replay needs something that was not recorded.
    Unknown,
}

impl fmt::Display for Fault {
    fn fmt(&self, output: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoSuchKey(Some(key)) => write!(output, "no such key: {key}"),
            Self::NoSuchKey(None) => write!(output, "no such key"),
            Self::IndexOutOfRange => write!(output, "list index out of range"),
            Self::WrongType { wanted, found } => write!(output, "expected {wanted}, found {found}"),
            Self::Overflow => write!(output, "integer overflow"),
            Self::DivisionByZero => write!(output, "division by zero"),
            Self::OutOfSteps => write!(output, "over the budget of {} steps", limits::STEPS),
            Self::PatternGaveUp => write!(output, "a pattern went past its step limit"),
            Self::Unknown => write!(output, "not on record"),
        }
    }
}

type Outcome<T> = Result<T, Fault>;

pub fn evaluate(root: &Node, scope: &Scope<'_>) -> Outcome<Verdict> {
    let mut run = Run { scope, locals: Vec::new(), steps: 0, entry: None };
    Ok(if run.truth(root)? { Verdict::Matched(run.entry) } else { Verdict::NotMatched })
}

struct Run<'a> {
    scope: &'a Scope<'a>,
    locals: Vec<Value<'a>>,
    steps: usize,
    entry: Option<Match>,
}

fn wrong_type<T>(wanted: &'static str, found: &Value<'_>) -> Outcome<T> {
    Err(Fault::WrongType { wanted, found: found.type_name() })
}

/// `&&`, `||`, `all` and `exists`: one deciding term outweighs an error in any other.
fn absorb(pending: &mut Option<Fault>, fault: Fault) {
    if pending.is_none() || fault == Fault::Unknown {
        *pending = Some(fault);
    }
}

impl<'a> Run<'a> {
    fn spend(&mut self, steps: usize) -> Outcome<()> {
        let before = self.steps / STEPS_BETWEEN_INTERRUPT_CHECKS;
        self.steps = self.steps.saturating_add(steps);
        if self.steps / STEPS_BETWEEN_INTERRUPT_CHECKS != before {
            self.scope.facts.check_interrupts();
        }
        if steps > 0 && self.steps > limits::STEPS { Err(Fault::OutOfSteps) } else { Ok(()) }
    }

    /// Pays for handling a value that the client could have made long.
    fn weigh(&mut self, value: Value<'a>) -> Outcome<Value<'a>> {
        if let Value::String(text) = &value {
            self.spend(text.len() / BYTES_PER_STEP)?;
        }
        Ok(value)
    }

    fn truth(&mut self, node: &'a Node) -> Outcome<bool> {
        let had_entry = self.entry.is_some();
        let truth = self.value(node).and_then(|value| match value {
            Value::Bool(truth) => Ok(truth),
            other => wrong_type("a boolean", &other),
        });
        // An entry found on a path that came to nothing is not why the rule matched.
        if !had_entry && truth != Ok(true) {
            self.entry = None;
        }
        truth
    }

    fn text(&mut self, node: &'a Node) -> Outcome<Cow<'a, str>> {
        match self.value(node)? {
            Value::String(text) => Ok(text),
            other => wrong_type("a string", &other),
        }
    }

    fn integer(&mut self, node: &'a Node) -> Outcome<i64> {
        match self.value(node)? {
            Value::Int(number) => Ok(number),
            other => wrong_type("an integer", &other),
        }
    }

    fn value(&mut self, node: &'a Node) -> Outcome<Value<'a>> {
        Ok(match node {
            Node::Null => Value::Null,
            Node::Bool(value) => Value::Bool(*value),
            Node::Int(value) => Value::Int(*value),
            Node::Double(value) => Value::Double(*value),
            Node::String(text) => Value::String(Cow::Borrowed(text)),
            Node::Variable(variable) => self.scope.value(*variable)?,
            Node::Local(depth) => {
                self.weigh(self.locals.get(*depth).cloned().unwrap_or(Value::Null))?
            }
            Node::RecentSignups(count) => Value::Int(self.recent_signups(*count)?),
            Node::List(items) => {
                Value::List(items.iter().map(|item| self.value(item)).collect::<Outcome<_>>()?)
            }
            Node::And(terms) => Value::Bool(self.junction(terms, false)?),
            Node::Or(terms) => Value::Bool(self.junction(terms, true)?),
            Node::Not(operand) => Value::Bool(!self.truth(operand)?),
            Node::Negate(operand) => match self.value(operand)? {
                Value::Int(number) => Value::Int(number.checked_neg().ok_or(Fault::Overflow)?),
                Value::Double(number) => Value::Double(-number),
                other => return wrong_type("a number", &other),
            },
            Node::Size(operand) => Value::Int(size(&self.value(operand)?)? as i64),
            Node::LowerAscii(text) => Value::String(self.text(text)?.to_ascii_lowercase().into()),
            Node::Has(map, key) => match self.value(map)? {
                Value::Map(map) => Value::Bool(self.field(map, key)?.is_some()),
                other => return wrong_type("a map", &other),
            },
            Node::Index(operands) => self.index(operands)?,
            Node::Compare(comparison, operands) => {
                Value::Bool(self.compare(*comparison, operands)?)
            }
            Node::Arithmetic(operation, operands) => {
                Value::Int(self.calculate(*operation, operands)?)
            }
            Node::Text(test, operands) => {
                let [text, part] = &**operands;
                Value::Bool(test.holds(&self.text(text)?, &self.text(part)?))
            }
            Node::In(operands) => Value::Bool(self.contains(operands)?),
            Node::InStrings(item, texts) => Value::Bool(
                matches!(self.value(item)?, Value::String(text) if texts.contains(&*text)),
            ),
            Node::InList(item, list) => {
                let found = match self.value(item)? {
                    Value::String(text) => self.scope.facts.list_match(*list, &text),
                    _ => None,
                };
                let is_found = found.is_some();
                self.entry = self.entry.take().or(found.filter(|entry| *entry != Match::default()));
                Value::Bool(is_found)
            }
            Node::InNetwork(address, network) => Value::Bool(
                network::parse_address(&self.text(address)?).is_some_and(|ip| network.contains(ip)),
            ),
            Node::Matches(text, pattern) => {
                let text = self.text(text)?;
                if text.len() > limits::FREE_TEXT_BYTES || !self.locals.is_empty() {
                    self.spend(text.len().saturating_mul(pattern.steps_per_byte))?;
                }
                Value::Bool(pattern.is_match(&text).ok_or(Fault::PatternGaveUp)?)
            }
            Node::If(operands) => {
                let [test, then, otherwise] = &**operands;
                let branch = if self.truth(test)? { then } else { otherwise };
                self.value(branch)?
            }
            Node::Loop { stop_at, steps_per_item, operands } => {
                Value::Bool(self.quantify(*stop_at, *steps_per_item, operands)?)
            }
        })
    }

    fn junction(&mut self, terms: &'a [Node], stop_at: bool) -> Outcome<bool> {
        let mut pending = None;
        for term in terms {
            match self.truth(term) {
                Ok(truth) if truth == stop_at => return Ok(stop_at),
                Ok(_) => {}
                Err(fault) => absorb(&mut pending, fault),
            }
        }
        pending.map_or(Ok(!stop_at), Err)
    }

    fn quantify(
        &mut self,
        stop_at: bool,
        steps: usize,
        [range, body]: &'a [Node; 2],
    ) -> Outcome<bool> {
        let range = self.value(range)?;
        let Some(items) = range.items() else { return wrong_type("a list or a map", &range) };
        let mut pending = None;
        for item in items {
            self.spend(steps)?;
            let item = self.weigh(item)?;
            self.locals.push(item);
            let truth = self.truth(body);
            self.locals.pop();
            match truth {
                Ok(truth) if truth == stop_at => return Ok(stop_at),
                Ok(_) => {}
                Err(fault) => absorb(&mut pending, fault),
            }
        }
        pending.map_or(Ok(!stop_at), Err)
    }

    fn field(&mut self, map: crate::json::Object<'a>, key: &str) -> Outcome<Option<Value<'a>>> {
        // Reading a long string costs time before it can be paid for.
        self.spend(1)?;
        map.get(key).map(|value| self.weigh(value.into())).transpose()
    }

    fn index(&mut self, [container, key]: &'a [Node; 2]) -> Outcome<Value<'a>> {
        let position = |index: i64| usize::try_from(index).ok();
        let item = match (self.value(container)?, self.value(key)?) {
            (Value::Map(map), Value::String(name)) => {
                let written = || matches!(key, Node::String(_)).then(|| excerpt(&name));
                return self.field(map, &name)?.ok_or_else(|| Fault::NoSuchKey(written()));
            }
            (Value::Array(array), Value::Int(index)) => {
                position(index).and_then(|index| array.get(index)).map(Value::from)
            }
            (Value::List(items), Value::Int(index)) => {
                position(index).and_then(|index| items.get(index)).cloned()
            }
            (Value::Map(_), key) => return wrong_type("a string", &key),
            (other, Value::String(_)) => return wrong_type("a map", &other),
            (other, Value::Int(_)) => return wrong_type("a list", &other),
            (_, key) => return wrong_type("a string or an integer", &key),
        };
        self.weigh(item.ok_or(Fault::IndexOutOfRange)?)
    }

    fn compare(&mut self, comparison: Comparison, [left, right]: &'a [Node; 2]) -> Outcome<bool> {
        let (left, right) = (self.value(left)?, self.value(right)?);
        match left.order(&right) {
            Some(order) => Ok(comparison.holds(order)),
            None if comparison == Comparison::Equal => self.equal(&left, &right),
            None => wrong_type(right.type_name(), &left),
        }
    }

    fn equal(&mut self, one: &Value<'a>, other: &Value<'a>) -> Outcome<bool> {
        match (one, other) {
            (Value::Null, Value::Null) => Ok(true),
            (Value::Map(one), Value::Map(other)) if one.len() == other.len() => {
                for (key, value) in one.iter() {
                    match self.field(*other, key)? {
                        Some(counterpart) if self.item_equals(value.into(), &counterpart)? => {}
                        _ => return Ok(false),
                    }
                }
                Ok(true)
            }
            _ if one.list_length().is_some() && one.list_length() == other.list_length() => {
                let pairs =
                    one.items().into_iter().flatten().zip(other.items().into_iter().flatten());
                for (item, counterpart) in pairs {
                    let counterpart = self.weigh(counterpart)?;
                    if !self.item_equals(item, &counterpart)? {
                        return Ok(false);
                    }
                }
                Ok(true)
            }
            _ => Ok(one.order(other).is_some_and(|order| order.is_eq())),
        }
    }

    fn item_equals(&mut self, item: Value<'a>, other: &Value<'a>) -> Outcome<bool> {
        self.spend(1)?;
        let item = self.weigh(item)?;
        self.equal(&item, other)
    }

    fn contains(&mut self, [wanted, container]: &'a [Node; 2]) -> Outcome<bool> {
        match (self.value(wanted)?, self.value(container)?) {
            (Value::String(key), Value::Map(map)) => Ok(self.field(map, &key)?.is_some()),
            (wanted, container) => {
                let Some(items) = container.items() else {
                    return wrong_type("a list or a map", &container);
                };
                for item in items {
                    if self.item_equals(item, &wanted)? {
                        return Ok(true);
                    }
                }
                Ok(false)
            }
        }
    }

    fn calculate(&mut self, operation: Arithmetic, [left, right]: &'a [Node; 2]) -> Outcome<i64> {
        let (left, right) = (self.integer(left)?, self.integer(right)?);
        match operation {
            Arithmetic::Divide | Arithmetic::Remainder if right == 0 => {
                return Err(Fault::DivisionByZero);
            }
            Arithmetic::Add => left.checked_add(right),
            Arithmetic::Subtract => left.checked_sub(right),
            Arithmetic::Multiply => left.checked_mul(right),
            Arithmetic::Divide => left.checked_div(right),
            Arithmetic::Remainder => left.checked_rem(right),
        }
        .ok_or(Fault::Overflow)
    }

    fn recent_signups(&self, count: Count) -> Outcome<i64> {
        let attempt = self.scope.attempt;
        if attempt.known == Known::EmailAndPhone
            && matches!(count.key, CountKey::Ip | CountKey::Subnet)
        {
            return Err(Fault::Unknown);
        }
        let key = count.key.value(self.scope.text(Variable::Email), attempt.ip);
        Ok(key.map_or(0, |key| self.scope.facts.recent_signups(count, &key)))
    }
}

fn size(value: &Value<'_>) -> Outcome<usize> {
    match value {
        Value::String(text) => Ok(text.chars().count()),
        Value::Map(map) => Ok(map.len()),
        other => {
            other.list_length().map_or_else(|| wrong_type("a string, a list or a map", other), Ok)
        }
    }
}
