//! A thread's floating-point settings and flags: ours while we compute, and the host's whenever its code runs.
//!
//! Our arithmetic meets infinities and NaN on purpose, so no trap may be on. It also rounds to nearest and keeps
//! subnormal numbers, as Rust assumes. Worker threads start with the same: they inherit ours, or get the default.

use std::cell::Cell;

use processor::Registers;

thread_local! {
    /// What the host's code left behind when it last ran on this thread.
    static HOSTS: Cell<Registers> = const { Cell::new(Registers::BLANK) };
}

/// For a call from the host. It gets back its settings, and no flag that we raised.
pub(crate) fn with_own_arithmetic<T>(body: impl FnOnce() -> T) -> T {
    // One entry point may call another, whose host is then we ourselves.
    let outer = HOSTS.get();
    take_over();
    let result = apart(body);
    hand_back();
    HOSTS.set(outer);
    result
}

/// For a call of the host's code, inside [`with_own_arithmetic`]. What that code changes, the host keeps.
pub(super) fn with_hosts_arithmetic<T>(body: impl FnOnce() -> T) -> T {
    hand_back();
    let result = body();
    take_over();
    result
}

fn take_over() {
    let hosts = Registers::read();
    HOSTS.set(hosts);
    hosts.with_default_settings().replace(hosts);
}

fn hand_back() {
    let hosts = HOSTS.get();
    hosts.replace(hosts.with_default_settings().with_current_flags());
}

/// The compiler may move arithmetic past a change of the settings, but not out of a call.
#[inline(never)]
fn apart<T>(body: impl FnOnce() -> T) -> T {
    body()
}

#[cfg(target_arch = "x86_64")]
mod processor {
    use std::arch::asm;

    /// The x87 unit counts too, since some C libraries compute `pow` and `log` with it.
    #[derive(Clone, Copy)]
    pub struct Registers {
        sse: u32,
        x87: u16,
    }

    impl Registers {
        pub const BLANK: Self = Self { sse: 0x1f80, x87: 0x037f };

        pub fn read() -> Self {
            let Self { mut sse, mut x87 } = Self::BLANK;
            // SAFETY: each instruction writes its own variable.
            unsafe {
                asm!("stmxcsr [{}]", "fnstcw [{}]", in(reg) &mut sse, in(reg) &mut x87, options(nostack))
            };
            Self { sse, x87 }
        }

        pub fn with_default_settings(self) -> Self {
            const EXCEPTIONS: u16 = 0x3f;
            const ROUNDING: u16 = 0xc00;
            Self {
                sse: Self::BLANK.sse | self.sse & u32::from(EXCEPTIONS),
                x87: self.x87 & !ROUNDING | EXCEPTIONS,
            }
        }

        pub fn with_current_flags(mut self) -> Self {
            // SAFETY: the instruction writes that field.
            unsafe { asm!("stmxcsr [{}]", in(reg) &mut self.sse, options(nostack)) };
            self
        }

        /// Writes the registers that differ from what they hold `now`. Most calls find none, and a write is slow.
        pub fn replace(self, now: Self) {
            // SAFETY: the values are ones that the registers held, or their defaults. An x87 flag that is left
            // standing would spring its trap once that is on again.
            unsafe {
                if self.sse != now.sse {
                    asm!("ldmxcsr [{}]", in(reg) &self.sse, options(nostack));
                }
                if self.x87 != now.x87 {
                    asm!("fnclex", "fldcw [{}]", in(reg) &self.x87, options(nostack));
                }
            }
        }
    }
}

#[cfg(target_arch = "aarch64")]
mod processor {
    use std::arch::asm;

    #[derive(Clone, Copy)]
    pub struct Registers {
        control: u64,
        status: u64,
    }

    impl Registers {
        pub const BLANK: Self = Self { control: 0, status: 0 };

        pub fn read() -> Self {
            let (control, status);
            // SAFETY: any program may read these registers.
            unsafe {
                asm!("mrs {}, fpcr", "mrs {}, fpsr", out(reg) control, out(reg) status, options(nostack))
            };
            Self { control, status }
        }

        pub fn with_default_settings(self) -> Self {
            Self { control: 0, ..self }
        }

        pub fn with_current_flags(self) -> Self {
            Self::read()
        }

        pub fn replace(self, now: Self) {
            // SAFETY: the values are ones that the registers held, or their defaults.
            unsafe {
                if self.control != now.control {
                    asm!("msr fpcr, {}", in(reg) self.control, options(nostack));
                }
                if self.status != now.status {
                    asm!("msr fpsr, {}", in(reg) self.status, options(nostack));
                }
            }
        }
    }
}

/// On other processors we compute with the host's settings.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod processor {
    #[derive(Clone, Copy)]
    pub struct Registers;

    impl Registers {
        pub const BLANK: Self = Self;

        pub fn read() -> Self {
            Self
        }

        pub fn with_default_settings(self) -> Self {
            self
        }

        pub fn with_current_flags(self) -> Self {
            self
        }

        pub fn replace(self, _now: Self) {}
    }
}
