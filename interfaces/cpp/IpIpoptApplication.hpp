// The solver: set its options, call Initialize, and then OptimizeTNLP.
#ifndef INEXIP_APPLICATION_HPP
#define INEXIP_APPLICATION_HPP

#include <new>

#include "InexipBridge.hpp"

namespace Ipopt {

using inexip_detail::IpoptNLP;

DECLARE_STD_EXCEPTION(IPOPT_APPLICATION_ERROR);

class IpoptApplication : public ReferencedObject {
public:
    // Without `console`, nothing goes to standard output.
    explicit IpoptApplication(bool console = true, bool /* empty */ = false) {
        if (console) journalist_->AddJournal(new Console);
        options_->SetJournalist(journalist_);
    }
    IpoptApplication(SmartPtr<RegisteredOptions> registered, SmartPtr<OptionsList> options,
                     SmartPtr<Journalist> journalist)
        : options_(options), journalist_(journalist) {
        options_->SetRegisteredOptions(registered);
    }
    IpoptApplication(const IpoptApplication&) = delete;
    // It has a copy of the options, and the same journals.
    virtual SmartPtr<IpoptApplication> clone() {
        SmartPtr<IpoptApplication> copy = new IpoptApplication(RegOptions(), new OptionsList(*options_), Jnlst());
        copy->rethrow_ = rethrow_, copy->followed_level_ = followed_level_;
        return copy;
    }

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
        return file.empty() || options_->InexipReadFile(file, allow_clobber) ? Solve_Succeeded : Invalid_Option;
    }
    virtual ApplicationReturnStatus Initialize(std::istream& text, bool allow_clobber = false) {
        return options_->ReadFromStream(*journalist_, text, allow_clobber) ? Solve_Succeeded : Invalid_Option;
    }

    virtual ApplicationReturnStatus OptimizeTNLP(const SmartPtr<TNLP>& problem) {
        if (solving_) return Unrecoverable_Exception;
        if (IsNull(problem)) return Invalid_Problem_Definition;
        follow_print_level();
        try {
            return solve(*problem);
        } catch (const IpoptException& exception) {
            exception.ReportException(*journalist_);
            bool is_of_options = dynamic_cast<const OPTION_INVALID*>(&exception) != nullptr;
            return unless_shared(is_of_options ? Invalid_Option : Unrecoverable_Exception);
        } catch (const std::bad_alloc&) {
            return unless_shared(Insufficient_Memory);
        } catch (...) {
            if (rethrow_) throw;
            return unless_shared(NonIpopt_Exception_Thrown);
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
    virtual SmartPtr<RegisteredOptions> RegOptions() { return options_->InexipRegisteredOptions(); }
    virtual SmartPtr<Journalist> Jnlst() { return follow_print_level(), journalist_; }
    // Null unless the last solve ended with a point.
    virtual SmartPtr<SolveStatistics> Statistics() { return last_.statistics; }
    // These describe the running solve, or the last. They are null before the first.
    SmartPtr<IpoptData> IpoptDataObject() { return last_.data; }
    virtual SmartPtr<IpoptCalculatedQuantities> IpoptCQObject() { return last_.quantities; }
    virtual SmartPtr<IpoptNLP> IpoptNLPObject() {
        return IsValid(last_.quantities) ? GetRawPtr(last_.quantities->GetIpoptNLP()) : nullptr;
    }

    // Prints the banner now, in place of at each solve.
    void PrintCopyrightMessage() {
        journalist_->Printf(J_INSUPPRESSIBLE, J_MAIN,
                            "inexip: an interior-point solver with Ipopt's interface (MIT OR Apache-2.0)\n\n");
        options_->SetBoolValueIfUnset("sb", true, true, true);
    }
    static void Version(int& major, int& minor, int& release) { INEXIP_C::GetIpoptVersion(&major, &minor, &release); }
    // A list has the solver's options from its construction.
    static void RegisterOptions(const SmartPtr<RegisteredOptions>&) {}
    static void RegisterAllIpoptOptions(const SmartPtr<RegisteredOptions>&) {}

private:
    struct Console : Journal {
        Console() : Journal("console", J_ITERSUMMARY) {}
        void PrintImpl(EJournalCategory, EJournalLevel, const char* text) override {
            std::fputs(text, stdout), std::fflush(stdout);
        }
    };

    // After an exception. In a distributed solve, all ranks return the status that the library gave them.
    ApplicationReturnStatus unless_shared(ApplicationReturnStatus own) const {
        return last_.is_distributed ? last_.status : own;
    }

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

    ApplicationReturnStatus solve(TNLP& problem) {
        struct Busy {
            bool& flag;
            ~Busy() { flag = false; }
        } busy{solving_ = true};
        last_ = inexip_detail::Outcome();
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
        return inexip_detail::Bridge(problem, *options_, log, level, last_).solve();
    }

    SmartPtr<OptionsList> options_ = new OptionsList;
    SmartPtr<Journalist> journalist_ = new Journalist;
    inexip_detail::Outcome last_;
    Index followed_level_ = J_ITERSUMMARY;
    bool rethrow_ = false, solving_ = false;
};

}  // namespace Ipopt

inline Ipopt::IpoptApplication* IpoptApplicationFactory() { return new Ipopt::IpoptApplication; }

#endif
