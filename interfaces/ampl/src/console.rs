//! Lines for the user. Unlike `println!`, these survive a closed pipe, so that the `.sol` file is still written.

macro_rules! say {
    ($($text:tt)*) => {
        drop(std::io::Write::write_all(&mut std::io::stdout(), (format!($($text)*) + "\n").as_bytes()))
    };
}

macro_rules! complain {
    ($($text:tt)*) => {
        drop(std::io::Write::write_all(&mut std::io::stderr(), (format!($($text)*) + "\n").as_bytes()))
    };
}

pub(crate) use {complain, say};
