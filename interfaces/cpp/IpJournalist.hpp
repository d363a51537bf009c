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
    J_USER_APPLICATION, J_USER1, J_USER2, J_USER3, J_USER4, J_USER5, J_USER6, J_USER7, J_USER8, J_USER9, J_USER10,
    J_USER11, J_USER12, J_USER13, J_USER14, J_USER15, J_USER16, J_USER17, J_LAST_CATEGORY
};

namespace inexip_detail {

inline std::string formatted(const char* format, va_list arguments) {
    va_list again;
    va_copy(again, arguments);
    std::vector<char> text(static_cast<std::size_t>(Max(std::vsnprintf(nullptr, 0, format, again), 0)) + 1);
    va_end(again);
    std::vsnprintf(text.data(), text.size(), format, arguments);
    return text.data();
}

}  // namespace inexip_detail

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
    virtual void Printf(EJournalCategory category, EJournalLevel level, const char* format, va_list arguments) {
        Print(category, level, inexip_detail::formatted(format, arguments).c_str());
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
    virtual bool Open(const char* name, bool append = false) {
        standard_ = name == std::string("stdout") ? stdout : name == std::string("stderr") ? stderr : nullptr;
        file_.close();
        if (!standard_) file_.open(name, append ? std::ios::app : std::ios::out);
        SetOutputStream(standard_ ? nullptr : &file_);
        return standard_ || file_.is_open();
    }

protected:
    void PrintImpl(EJournalCategory category, EJournalLevel level, const char* text) override {
        if (standard_) std::fputs(text, standard_), std::fflush(standard_);
        StreamJournal::PrintImpl(category, level, text);
    }

private:
    std::FILE* standard_ = nullptr;
    std::ofstream file_;
};

class Journalist : public ReferencedObject {
public:
    virtual bool AddJournal(const SmartPtr<Journal> journal) {
        if (IsValid(GetJournal(journal->Name()))) return false;
        journals_.push_back(journal);
        return true;
    }
    virtual SmartPtr<Journal> AddFileJournal(const std::string& name, const std::string& file,
                                             EJournalLevel level = J_WARNING, bool append = false) {
        SmartPtr<FileJournal> journal = new FileJournal(name, level);
        return journal->Open(file.c_str(), append) && AddJournal(journal) ? GetRawPtr(journal) : nullptr;
    }
    SmartPtr<Journal> GetJournal(const std::string& name) const {
        for (const auto& journal : journals_)
            if (journal->Name() == name) return journal;
        return nullptr;
    }
    virtual void DeleteAllJournals() { journals_.clear(); }

    virtual bool ProduceOutput(EJournalLevel level, EJournalCategory category) const {
        for (const auto& journal : journals_)
            if (journal->IsAccepted(category, level)) return true;
        return false;
    }
    virtual void VPrintfIndented(EJournalLevel level, EJournalCategory category, Index indent, const char* format,
                                 va_list arguments) const {
        std::string text(2 * static_cast<std::size_t>(Max(indent, 0)), ' ');
        text += inexip_detail::formatted(format, arguments);
        for (const auto& journal : journals_)
            if (journal->IsAccepted(category, level)) journal->Print(category, level, text.c_str());
    }
    virtual void VPrintf(EJournalLevel level, EJournalCategory category, const char* format, va_list arguments) const {
        VPrintfIndented(level, category, 0, format, arguments);
    }
    virtual void PrintfIndented(EJournalLevel level, EJournalCategory category, Index indent, const char* format,
                                ...) const {
        va_list arguments;
        va_start(arguments, format);
        VPrintfIndented(level, category, indent, format, arguments);
        va_end(arguments);
    }
    virtual void Printf(EJournalLevel level, EJournalCategory category, const char* format, ...) const {
        va_list arguments;
        va_start(arguments, format);
        VPrintf(level, category, format, arguments);
        va_end(arguments);
    }
    // Breaks the text between words into lines of at most `width`. All but the first are indented.
    virtual void PrintStringOverLines(EJournalLevel level, EJournalCategory category, Index indent, Index width,
                                      const std::string& text) const {
        std::istringstream words(text);
        std::string lines, word;
        for (Index used = 0; words >> word; lines += word) {
            Index length = static_cast<Index>(word.size());
            if (used > 0 && used + 1 + length > width)
                lines += '\n' + std::string(static_cast<std::size_t>(Max(indent, 0)), ' '), used = 0;
            if (used > 0) lines += ' ', used++;
            used += length;
        }
        Printf(level, category, "%s", lines.c_str());
    }
    virtual void FlushBuffer() const {
        for (const auto& journal : journals_) journal->FlushBuffer();
    }

private:
    std::vector<SmartPtr<Journal>> journals_;
};

}  // namespace Ipopt

#endif
