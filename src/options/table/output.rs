//! The log.

use crate::options::spec::Text;

topic! {
    output: OutputSettings, "The log";

    /// How much goes to standard output: 0 nothing, 1 errors, 3 the sizes and the summary, 5 the iterations,
    /// 7 details.
    print_level: usize = 5, in "[0,12]";
    /// A file that gets a copy of the log; empty for none.
    output_file: Text = Text::Borrowed("");
    /// `print_level` for that file. Unless set, it is the same.
    file_print_level: usize = 5, in "[0,12]";
    /// Whether the log is added to the end of that file, in place of replacing it.
    file_append: bool = false;
    /// Whether the banner is left out.
    sb: bool = false;
    /// Whether all output is dropped, that to files too.
    suppress_all_output: bool = false;
    /// Whether the log lists the options that you set.
    print_user_options: bool = false;
    /// Whether the log describes every option.
    print_options_documentation: bool = false;
    /// Whether the column `inf_pr` shows the violation of your constraints, or the residual of the scaled ones with their
    /// slacks.
    inf_pr_output: InfPrOutput = InfPrOutput::Original;
    /// Whether a row ends with letters for what happened on the way to it: `L` the constraints were regularized, `q` the
    /// pivot threshold rose, `e` a function failed, `g` a first derivative, `h` the Hessian, and `b` a bound was moved out.
    print_info_string: bool = false;
    /// Only every so many iterations get a row.
    print_frequency_iter: usize = 1, in "[1,inf)";
    /// The least seconds between two rows.
    print_frequency_time: f64 = 0.0, in "[0,inf)";
    /// Whether the summary splits the time between the solver and your functions.
    timing_statistics: bool = false;
    /// Whether the summary also gives the time of each part of the solver.
    print_timing_statistics: bool = false;
}

choices! {
    InfPrOutput { Internal = "internal", Original = "original" };
}
