// Destinations of the log beside standard output. The solver's lines all have the category J_MAIN.
#ifndef INEXIP_JOURNALIST_HPP
#define INEXIP_JOURNALIST_HPP

#include <fstream>
#include <ostream>
#include <string>
#include <vector>

#include "IpSmartPtr.hpp"

namespace Ipopt {

enum EJournalLevel {
    J_INSUPPRESSIBLE = -1, J_NONE, J_ERROR, J_STRONGWARNING, J_SUMMARY, J_WARNING, J_ITERSUMMARY, J_DETAILED,
    J_MOREDETAILED, J_VECTOR, J_MOREVECTOR, J_MATRIX, J_MOREMATRIX, J_ALL, J_LAST_LEVEL
};

enum EJournalCategory {
    J_DBG, J_STATISTICS, J_MAIN, J_INITIALIZATION, J_BARRIER_UPDATE, J_SOLVE_PD_SYSTEM, J_FRAC_TO_BOUND,
    J_LINEAR_ALGEBRA, J_LINE_SEARCH, J_HESSIAN_APPROXIMATION, J_SOLUTION, J_DOCUMENTATION, J_NLP, J_TIMING_STATISTICS,
    J_USER_APPLICATION, J_USER1, J_USER2, J_USER3, J_USER4, J_LAST_CATEGORY
};

// Derive from it to receive the log. Text arrives formatted, through PrintImpl.
class Journal : public ReferencedObject {
public:
    Journal(const std::string& name, EJournalLevel level) : name_(name), levels_(J_LAST_CATEGORY, level) {}
    virtual std::string Name() { return name_; }
    virtual void SetPrintLevel(EJournalCategory category, EJournalLevel level) { levels_[category] = level; }
    virtual void SetAllPrintLevels(EJournalLevel level) { levels_.assign(levels_.size(), level); }
    virtual bool IsAccepted(EJournalCategory category, EJournalLevel level) const { return level <= levels_[category]; }
    virtual void Print(EJournalCategory category, EJournalLevel level, const char* text) {
        PrintImpl(category, level, text);
    }
    virtual void FlushBuffer() { FlushBufferImpl(); }

protected:
    virtual void PrintImpl(EJournalCategory, EJournalLevel, const char* text) = 0;
    virtual void PrintfImpl(EJournalCategory, EJournalLevel, const char*, va_list) {}
    virtual void FlushBufferImpl() {}

private:
    std::string name_;
    std::vector<EJournalLevel> levels_;
};

class StreamJournal : public Journal {
public:
    using Journal::Journal;
    void SetOutputStream(std::ostream* stream) { stream_ = stream; }

protected:
    void PrintImpl(EJournalCategory, EJournalLevel, const char* text) override {
        if (stream_) *stream_ << text << std::flush;
    }

private:
    std::ostream* stream_ = nullptr;
};

class FileJournal : public StreamJournal {
public:
    using StreamJournal::StreamJournal;
    // "stdout" and "stderr" name those streams.
    bool Open(const char* name, bool append = false) {
        bool standard = name == std::string("stdout") || name == std::string("stderr");
        file_.open(standard ? std::string("/dev/") + name : name, append || standard ? std::ios::app : std::ios::out);
        SetOutputStream(&file_);
        return file_.is_open();
    }

private:
    std::ofstream file_;
};

class Journalist : public ReferencedObject {
public:
    bool AddJournal(const SmartPtr<Journal>& journal) {
        if (IsValid(GetJournal(journal->Name()))) return false;
        journals_.push_back(journal);
        return true;
    }
    SmartPtr<Journal> AddFileJournal(const std::string& name, const std::string& file,
                                     EJournalLevel level = J_WARNING, bool append = false) {
        SmartPtr<FileJournal> journal = new FileJournal(name, level);
        return journal->Open(file.c_str(), append) && AddJournal(journal) ? GetRawPtr(journal) : nullptr;
    }
    SmartPtr<Journal> GetJournal(const std::string& name) const {
        for (const auto& journal : journals_)
            if (journal->Name() == name) return journal;
        return nullptr;
    }
    void DeleteAllJournals() { journals_.clear(); }

    bool ProduceOutput(EJournalLevel level, EJournalCategory category) const {
        for (const auto& journal : journals_)
            if (journal->IsAccepted(category, level)) return true;
        return false;
    }
    void Printf(EJournalLevel level, EJournalCategory category, const char* format, ...) const {
        va_list arguments, again;
        va_start(arguments, format);
        va_copy(again, arguments);
        std::vector<char> text(static_cast<std::size_t>(Max(std::vsnprintf(nullptr, 0, format, arguments), 0)) + 1);
        std::vsnprintf(text.data(), text.size(), format, again);
        va_end(again);
        va_end(arguments);
        for (const auto& journal : journals_)
            if (journal->IsAccepted(category, level)) journal->Print(category, level, text.data());
    }
    void FlushBuffer() const {
        for (const auto& journal : journals_) journal->FlushBuffer();
    }

private:
    std::vector<SmartPtr<Journal>> journals_;
};

}  // namespace Ipopt

#endif
