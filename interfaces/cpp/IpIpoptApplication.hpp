// The solver: set its options, call Initialize, and then OptimizeTNLP.
#ifndef INEXIP_APPLICATION_HPP
#define INEXIP_APPLICATION_HPP

#include <iostream>
#include <iterator>
#include <new>

#include "InexipBridge.hpp"

namespace Ipopt {

class IpoptApplication : public ReferencedObject {
public:
    // Without `console`, nothing goes to standard output.
    explicit IpoptApplication(bool console = true, bool /* empty */ = false) {
        if (console) journalist_->AddJournal(new Console);
    }
    IpoptApplication(const IpoptApplication&) = delete;

    // Reads ipopt.opt, or the file that option_file_name names. Its values beat those of calls, earlier or later,
    // unless `allow_clobber` lets later calls change them.
    virtual ApplicationReturnStatus Initialize(bool allow_clobber = false) {
        std::string file;
        options_->GetStringValue("option_file_name", file, "");
        return Initialize(file, allow_clobber);
    }
    virtual ApplicationReturnStatus Initialize(const char* file, bool allow_clobber = false) {
        return Initialize(std::string(file), allow_clobber);
    }
    virtual ApplicationReturnStatus Initialize(std::string file, bool allow_clobber = false) {
        return file.empty() ? Solve_Succeeded : read(InexipReadOptionsFile, file, allow_clobber);
    }
    virtual ApplicationReturnStatus Initialize(std::istream& text, bool allow_clobber = false) {
        return read(InexipReadOptions, std::string(std::istreambuf_iterator<char>(text), {}), allow_clobber);
    }

    virtual ApplicationReturnStatus OptimizeTNLP(const SmartPtr<TNLP>& problem) {
        if (solving_) return Unrecoverable_Exception;
        if (IsNull(problem)) return Invalid_Problem_Definition;
        follow_print_level();
        try {
            return solve(*problem);
        } catch (const IpoptException& exception) {
            exception.ReportException(*journalist_);
            return Unrecoverable_Exception;
        } catch (const std::bad_alloc&) {
            return Insufficient_Memory;
        } catch (...) {
            if (rethrow_) throw;
            return NonIpopt_Exception_Thrown;
        }
    }
    virtual ApplicationReturnStatus ReOptimizeTNLP(const SmartPtr<TNLP>& problem) { return OptimizeTNLP(problem); }

    // Whether OptimizeTNLP throws what a callback threw, in place of returning NonIpopt_Exception_Thrown.
    // Returns the previous choice.
    bool RethrowNonIpoptException(bool rethrow) {
        std::swap(rethrow, rethrow_);
        return rethrow;
    }
    virtual bool OpenOutputFile(std::string file, EJournalLevel level, bool append = false) {
        return IsValid(journalist_->AddFileJournal("OutputFile:" + file, file, level, append));
    }

    virtual SmartPtr<OptionsList> Options() { return options_; }
    virtual SmartPtr<const OptionsList> Options() const { return options_; }
    virtual SmartPtr<RegisteredOptions> RegOptions() {
        if (IsNull(registered_)) registered_ = new RegisteredOptions;
        return registered_;
    }
    virtual SmartPtr<Journalist> Jnlst() { return follow_print_level(), journalist_; }
    // Null unless the last solve ended with a point.
    virtual SmartPtr<SolveStatistics> Statistics() { return statistics_; }
    static void Version(int& major, int& minor, int& release) { GetIpoptVersion(&major, &minor, &release); }

private:
    struct Console : Journal {
        Console() : Journal("console", J_ITERSUMMARY) {}
        void PrintImpl(EJournalCategory, EJournalLevel, const char* text) override {
            std::fputs(text, stdout), std::fflush(stdout);
        }
    };

    Index print_level() const {
        Index level = 0;
        options_->GetIntegerValue("print_level", level, "");
        return level;
    }

    // The journal named "console", ours or the program's, has the level of the option print_level.
    void follow_print_level() {
        SmartPtr<Journal> console = journalist_->GetJournal("console");
        if (solving_ || IsNull(console) || print_level() == followed_level_) return;
        followed_level_ = print_level();
        console->SetAllPrintLevels(static_cast<EJournalLevel>(followed_level_));
    }

    // The library would hold these values against the overrides of a solve, so they pass through a second list.
    template <class Reader> ApplicationReturnStatus read(Reader reader, const std::string& source, bool allow_clobber) {
        OptionsList found;
        if (!reader(found.InexipHandle(), source.c_str())) return Invalid_Option;
        const char* name;
        for (Index k = 0; InexipDescribeOption(k, &name, nullptr, nullptr); k++) {
            std::string value, in_restoration;
            bool is_set = found.GetStringValue(name, value, "");
            if (is_set) options_->SetStringValue(name, value, allow_clobber);
            if (found.GetStringValue(name, in_restoration, "resto.") && !(is_set && in_restoration == value))
                options_->SetStringValue(std::string("resto.") + name, in_restoration, allow_clobber);
        }
        return Solve_Succeeded;
    }

    ApplicationReturnStatus solve(TNLP& problem) {
        struct Busy {
            bool& flag;
            ~Busy() { flag = false; }
        } busy{solving_ = true};
        statistics_ = nullptr;
        int level = J_ALL;
        while (level > J_NONE && !journalist_->ProduceOutput(static_cast<EJournalLevel>(level), J_MAIN)) level--;

        // Initialize has read the options file, and the journals take the place of the library's standard output.
        std::string output_file;
        if (options_->GetStringValue("output_file", output_file, ""))
            options_->SetIntegerValueIfUnset("file_print_level", print_level());
        inexip_detail::Override no_file(*options_, "option_file_name", ""), silence(*options_, "print_level", "0");
        auto log = [this](int line_level, const char* text) {
            journalist_->Printf(static_cast<EJournalLevel>(line_level), J_MAIN, "%s", text);
        };
        return inexip_detail::Bridge(problem, *options_, log, level, statistics_).solve();
    }

    SmartPtr<OptionsList> options_ = new OptionsList;
    SmartPtr<Journalist> journalist_ = new Journalist;
    SmartPtr<RegisteredOptions> registered_;
    SmartPtr<SolveStatistics> statistics_;
    Index followed_level_ = J_ITERSUMMARY;
    bool rethrow_ = false, solving_ = false;
};

}  // namespace Ipopt

inline Ipopt::IpoptApplication* IpoptApplicationFactory() { return new Ipopt::IpoptApplication; }

#endif
