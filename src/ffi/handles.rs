//! The table of live problems.
//!
//! A handle is a key of this table, so a stale one is recognized, and it fits in a 32-bit Fortran integer. The
//! table's lock is never held across a callback.

use std::cell::Cell;
use std::collections::btree_map::{BTreeMap, Entry};
use std::fs::File;
use std::mem::ManuallyDrop;
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};

use super::arguments::Buffers;
use super::callbacks::{Additions, Intermediate, Log, Place};
use super::definition::Definition;
use super::guard::invalid;
use super::running::Running;
use super::types::IpoptProblem;
use crate::options::spec::Value;
use crate::options::{OptionError, decode};
use crate::problem::Scaling;
use crate::report::{Journal, Level, Outlet};
use crate::solution::{Statistics, Status, Stop};
use crate::solver::Solver;
use crate::system;

/// Some runtimes take a smaller pointer for a corrupt one.
const FIRST_KEY: usize = 1 << 16;
const LAST_KEY: usize = i32::MAX as usize;

/// What a handle stands for. A solve works on a copy, so that changes made meanwhile wait for the next one.
#[derive(Clone, Default)]
pub(super) struct State {
    pub solver: Solver,
    pub definition: Option<Arc<Definition>>,
    pub scaling: Arc<Scaling>,
    /// From `InexipSetStates`, counted from 0.
    pub states: Arc<Vec<usize>>,
    pub near_null_space: Arc<Vec<f64>>,
    pub intermediate: Option<Intermediate>,
    pub additions: Additions,
    pub log: Option<Log>,
    pub place: Option<Place>,
    /// From `OpenIpoptOutputFile`, with its print level.
    pub output_file: Option<(Arc<File>, usize)>,
    pub running: Option<Arc<Running>>,
    pub statistics: Option<Statistics>,
    pub buffers: Buffers,
}

impl State {
    /// Forgets a solve that a callback has jumped out of.
    pub fn require_idle(&mut self) -> Result<(), Stop> {
        self.running.as_deref().map_or(Ok(()), Running::displace)?;
        self.running = None;
        Ok(())
    }

    pub fn definition(&self) -> Result<Arc<Definition>, Stop> {
        self.definition
            .clone()
            .ok_or_else(|| invalid("The handle has no problem: call InexipSetProblem first."))
    }

    /// The destinations of the log that belong to the handle, and not to its options.
    pub fn outlets(&self, running: &Arc<Running>) -> Vec<Outlet> {
        let file = self
            .output_file
            .clone()
            .map(|(file, level)| Outlet::file(level, move |_, text| system::write(&file, text)));
        file.into_iter().chain(self.log.map(|log| log.outlet(running.clone()))).collect()
    }
}

struct Table {
    states: BTreeMap<usize, Box<State>>,
    next_key: usize,
}

static TABLE: Mutex<Table> = Mutex::new(Table { states: BTreeMap::new(), next_key: FIRST_KEY });

fn table() -> MutexGuard<'static, Table> {
    TABLE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Holds the lock while the host forks, or a child could inherit it from a thread that the child does not have.
fn lock_around_forks() {
    thread_local! {
        static HELD: Cell<Option<ManuallyDrop<MutexGuard<'static, Table>>>> = const { Cell::new(None) };
    }
    extern "C" fn lock() {
        HELD.set(Some(ManuallyDrop::new(table())));
    }
    extern "C" fn unlock() {
        drop(HELD.take().map(ManuallyDrop::into_inner));
    }
    static REGISTERED: Once = Once::new();
    REGISTERED.call_once(|| system::around_forks(lock, unlock));
}

#[derive(Clone, Copy)]
pub(super) struct Handle(pub usize);

impl From<IpoptProblem> for Handle {
    fn from(problem: IpoptProblem) -> Self {
        Self(problem.addr())
    }
}

impl Handle {
    /// A key comes again only after two billion others.
    pub fn create(state: State) -> Self {
        lock_around_forks();
        let mut table = table();
        loop {
            let key = table.next_key;
            table.next_key = if key == LAST_KEY { FIRST_KEY } else { key + 1 };
            if let Entry::Vacant(slot) = table.states.entry(key) {
                slot.insert(Box::new(state));
                return Self(key);
            }
        }
    }

    pub fn pointer(self) -> IpoptProblem {
        std::ptr::without_provenance_mut(self.0)
    }

    pub fn free(self) -> Result<(), Stop> {
        let mut table = table();
        table.states.get_mut(&self.0).ok_or_else(|| self.unknown())?.require_idle()?;
        let _dropped_after_the_lock = table.states.remove(&self.0);
        drop(table);
        Ok(())
    }

    /// Runs `action`, which must be short and call nothing of the host's, on the handle's state.
    pub fn with<T>(self, action: impl FnOnce(&mut State) -> Result<T, Stop>) -> Result<T, Stop> {
        action(table().states.get_mut(&self.0).ok_or_else(|| self.unknown())?)
    }

    pub fn change(self, change: impl FnOnce(&mut State)) -> Result<(), Stop> {
        self.with(|state| {
            change(state);
            Ok(())
        })
    }

    fn unknown(self) -> Stop {
        invalid(if self.0 == 0 {
            "The handle is null."
        } else {
            "The handle has been freed, or never was one."
        })
    }

    pub fn set_option(self, name: &[u8], value: &Value) -> Result<(), Stop> {
        let outcome =
            self.with(|state| Ok(state.solver.options.set_value(&decode(name), value).map(|_| ())))?;
        outcome.map_err(|error| self.refuse(&error))
    }

    pub fn set_text_option(self, name: &[u8], value: &[u8]) -> Result<(), Stop> {
        self.set_option(name, &Value::Text(decode(value).into()))
    }

    /// Reports a refused option, which many programs would not notice otherwise.
    pub fn refuse(self, error: &OptionError) -> Stop {
        self.complain(&error.to_string());
        Stop::new(Status::InvalidOption, error.to_string())
    }

    /// Writes to the log outside a solve.
    pub fn complain(self, message: &str) {
        if let Ok((output, mut outlets)) =
            self.with(|state| Ok((state.solver.options.resolve().output, state.outlets(&Arc::default()))))
        {
            outlets.push(Outlet::stream(output.print_level, |_, text| system::print(text)));
            Journal::new(outlets, &output).line(Level::Error, format_args!("{message}"));
        }
    }

    pub fn open_output_file(self, name: &[u8], print_level: i32) -> Result<(), Stop> {
        self.change(|_| ())?;
        let path = system::path(name);
        let file = File::create(&path).map_err(|error| {
            invalid(format!("The output file \"{}\" cannot be opened: {error}.", path.display()))
        })?;
        self.change(|state| {
            state.output_file = Some((Arc::new(file), usize::try_from(print_level).unwrap_or(0)))
        })
    }
}
