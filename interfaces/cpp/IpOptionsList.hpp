// The options. The solver's live in a handle of the C interface, which the application then solves with.
#ifndef INEXIP_OPTIONS_LIST_HPP
#define INEXIP_OPTIONS_LIST_HPP

#include <iostream>
#include <iterator>

#include "IpRegOptions.hpp"

namespace Ipopt {

DECLARE_STD_EXCEPTION(OPTION_INVALID);

class OptionsList : public ReferencedObject {
    typedef const std::string& Text;
    typedef std::map<std::string, std::string> Values;

public:
    OptionsList() {}
    OptionsList(SmartPtr<RegisteredOptions> registered, SmartPtr<Journalist> journalist)
        : registered_(registered), journalist_(journalist) {}
    // A copy has the options, but none of what was given to the handle by inexip's additions.
    OptionsList(const OptionsList& other) : ReferencedObject() { *this = other; }
    OptionsList& operator=(const OptionsList& other) {
        if (this == &other) return *this;
        clear();
        registered_ = other.registered_, journalist_ = other.journalist_;
        for (const auto& entry : other.values()) store(entry.first, entry.second);
        locked_ = other.locked_, unlisted_ = other.unlisted_;
        return *this;
    }
    ~OptionsList() override { FreeIpoptProblem(handle_); }

    // For inexip's additions to the C interface.
    inexip_detail::Handle InexipHandle() const { return handle_; }

    void SetJournalist(SmartPtr<Journalist> journalist) { journalist_ = journalist; }
    void SetRegisteredOptions(SmartPtr<RegisteredOptions> registered) { registered_ = registered; }
    // The list is made when it is first needed.
    SmartPtr<RegisteredOptions> InexipRegisteredOptions() const {
        if (IsNull(registered_)) registered_ = new RegisteredOptions;
        return registered_;
    }

    // Without `allow_clobber`, later calls leave the value as it is. `unlisted` keeps it out of PrintUserOptions.
    bool SetStringValue(Text name, Text value, bool allow_clobber = true, bool unlisted = false) {
        return locked_.count(name) || (store(name, value) && mark(name, allow_clobber, unlisted));
    }
    bool SetNumericValue(Text name, Number value, bool allow_clobber = true, bool unlisted = false) {
        if (own(name)) return SetStringValue(name, inexip_detail::text_of(value), allow_clobber, unlisted);
        return locked_.count(name) ||
               (AddIpoptNumOption(handle_, name.c_str(), value) && mark(name, allow_clobber, unlisted));
    }
    bool SetIntegerValue(Text name, Index value, bool allow_clobber = true, bool unlisted = false) {
        return SetNumericValue(name, value, allow_clobber, unlisted);
    }
    bool SetBoolValue(Text name, bool value, bool allow_clobber = true, bool unlisted = false) {
        return SetStringValue(name, value ? "yes" : "no", allow_clobber, unlisted);
    }

    bool SetStringValueIfUnset(Text name, Text value, bool allow_clobber = true, bool unlisted = false) {
        return is_set(name) || SetStringValue(name, value, allow_clobber, unlisted);
    }
    bool SetNumericValueIfUnset(Text name, Number value, bool allow_clobber = true, bool unlisted = false) {
        return is_set(name) || SetNumericValue(name, value, allow_clobber, unlisted);
    }
    bool SetIntegerValueIfUnset(Text name, Index value, bool allow_clobber = true, bool unlisted = false) {
        return is_set(name) || SetIntegerValue(name, value, allow_clobber, unlisted);
    }
    bool SetBoolValueIfUnset(Text name, bool value, bool allow_clobber = true, bool unlisted = false) {
        return is_set(name) || SetBoolValue(name, value, allow_clobber, unlisted);
    }

    // Returns whether there was a value, and it has gone.
    bool UnsetValue(Text name) {
        if (locked_.count(name) || !is_set(name)) return false;
        unlisted_.erase(name);
        return own(name) ? own_values_.erase(name) > 0 : INEXIP_C::InexipUnsetOption(handle_, name.c_str()) != 0;
    }
    void clear() {
        INEXIP_C::InexipUnsetOption(handle_, nullptr);
        own_values_.clear(), locked_.clear(), unlisted_.clear();
    }

    // These write the value, or the default, and return whether the option was set.
    bool GetStringValue(Text name, std::string& value, Text prefix) const {
        if (const RegisteredOption* option = own(name)) {
            auto found = own_values_.find(own_values_.count(prefix + name) ? prefix + name : name);
            value = found == own_values_.end() ? option->DefaultString() : found->second;
            return found != own_values_.end();
        }
        int was_set = 0;
        if (const char* text = InexipGetOption(handle_, (prefix + name).c_str(), nullptr, &was_set)) value = text;
        return was_set != 0;
    }
    bool GetNumericValue(Text name, Number& value, Text prefix) const {
        std::string text;
        bool was_set = GetStringValue(name, text, prefix);
        if (!std::isnan(inexip_detail::number_in(text))) value = inexip_detail::number_in(text);
        return was_set;
    }
    bool GetIntegerValue(Text name, Index& value, Text prefix) const {
        Number number = 0;
        bool was_set = GetNumericValue(name, number, prefix);
        value = static_cast<Index>(number);
        return was_set;
    }
    bool GetBoolValue(Text name, bool& value, Text prefix) const {
        std::string text;
        bool was_set = GetStringValue(name, text, prefix);
        value = text == "yes";
        return was_set;
    }
    // The value's place among the option's GetValidStrings.
    bool GetEnumValue(Text name, Index& value, Text prefix) const {
        SmartPtr<const RegisteredOption> option = InexipRegisteredOptions()->GetOption(name);
        ASSERT_EXCEPTION(IsValid(option) && option->Type() == OT_String, OPTION_INVALID, name + " has no words.")
        std::string text;
        bool was_set = GetStringValue(name, text, prefix);
        value = was_set || !text.empty() ? option->MapStringSettingToEnum(text) : 0;
        return was_set;
    }

    void PrintList(std::string& list) const { list = table({}); }
    void PrintUserOptions(std::string& list) const { list = table(unlisted_); }

    // Sets all the options of a text with the syntax of an options file, or none.
    bool ReadFromStream(const Journalist&, std::istream& stream, bool allow_clobber = false) {
        OptionsList found(registered_, journalist_);
        std::string text(std::istreambuf_iterator<char>(stream), {});
        return found.take_own(text) && InexipReadOptions(found.handle_, text.c_str()) && adopt(found, allow_clobber);
    }
    // The same for a file, in any encoding if it has none of the program's own options. A missing file is no error.
    bool InexipReadFile(Text file, bool allow_clobber) {
        OptionsList found(registered_, journalist_);
        std::ostringstream content;
        if (IsValid(registered_)) content << std::ifstream(file).rdbuf();
        std::string text = content.str();
        if (!found.take_own(text)) return false;
        return (found.own_values_.empty() ? InexipReadOptionsFile(found.handle_, file.c_str())
                                          : InexipReadOptions(found.handle_, text.c_str())) &&
               adopt(found, allow_clobber);
    }

private:
    // Null unless the program registered this option.
    const RegisteredOption* own(Text name) const {
        const RegisteredOption* option = IsValid(registered_) ? GetRawPtr(registered_->GetOption(name)) : nullptr;
        return option && option->InexipIsOwn() ? option : nullptr;
    }
    bool is_set(Text name) const {
        std::string value;
        return GetStringValue(name, value, "");
    }
    bool mark(Text name, bool allow_clobber, bool unlisted) {
        if (!allow_clobber) locked_.insert(name);
        if (unlisted) unlisted_.insert(name);
        return true;
    }

    bool store(Text name, Text value) {
        const RegisteredOption* option = own(name);
        if (!option) return AddIpoptStrOption(handle_, name.c_str(), value.c_str());
        Number number = inexip_detail::number_in(value);
        bool is_word = option->Type() == OT_String, fits = option->Type() == OT_Number || number == std::floor(number);
        if (is_word ? option->IsValidStringSetting(value) : fits && option->IsValidNumberSetting(number))
            return own_values_[name] = is_word ? option->MapStringSetting(value) : value, true;
        if (IsValid(journalist_))
            journalist_->Printf(J_ERROR, J_MAIN, "Option \"%s\" cannot be \"%s\".\n", name.c_str(), value.c_str());
        return false;
    }

    // All that is set.
    Values values() const {
        Values all = own_values_;
        const char* name;
        for (Index k = 0; InexipDescribeOption(k, &name, nullptr, nullptr); k++) {
            std::string value, in_restoration;
            bool was_set = GetStringValue(name, value, "");
            if (was_set) all[name] = value;
            if (GetStringValue(name, in_restoration, "resto.") && !(was_set && in_restoration == value))
                all[std::string("resto.") + name] = in_restoration;
        }
        return all;
    }

    std::string table(const std::set<std::string>& left_out) const {
        auto padded = [](Text name) { return std::string(40 - Min<std::size_t>(name.size(), 40), ' ') + name; };
        std::string text = padded("Name") + "   Value\n";
        for (const auto& entry : values())
            if (!left_out.count(entry.first)) text += padded(entry.first) + " = " + entry.second + "\n";
        return text;
    }

    // The library would hold what it reads against the overrides of a solve, so that passes through a second list.
    bool adopt(const OptionsList& found, bool allow_clobber) {
        for (const auto& entry : found.values()) SetStringValue(entry.first, entry.second, allow_clobber);
        return true;
    }

    // Sets the program's own options from `text`, and blanks them there. Returns whether their values are valid.
    bool take_own(std::string& text) {
        const char* const gaps = " \t\r\n=";
        std::size_t end = 0, start = 0;
        auto next_word = [&]() -> std::string {
            start = text.find_first_not_of(gaps, end);
            while (start < text.size() && text[start] == '#')
                start = text.find_first_not_of(gaps, text.find('\n', start));
            if (start >= text.size()) return end = text.size(), "";
            bool is_quoted = text[start] == '"' || text[start] == '\'';
            std::size_t last = is_quoted ? text.find(text[start], start + 1) : text.find_first_of(gaps, start);
            last = Min(last, text.size()), end = Min(last + is_quoted, text.size());
            return text.substr(start + is_quoted, last - start - is_quoted);
        };
        while (end < text.size()) {
            std::string name = next_word();
            std::size_t first = start;
            std::string value = next_word();
            if (!own(name)) continue;
            if (!SetStringValue(name, value, false)) return false;
            std::replace_if(&text[first], &text[end], [](char letter) { return letter != '\n'; }, ' ');
        }
        return true;
    }

    inexip_detail::Handle handle_ = InexipCreateEmptyProblem();
    mutable SmartPtr<RegisteredOptions> registered_;
    SmartPtr<Journalist> journalist_;
    Values own_values_;
    std::set<std::string> locked_, unlisted_;
};

}  // namespace Ipopt

#endif
