// The description of one option, the solver's or the program's own. IpRegOptions.hpp has the list of them.
#ifndef INEXIP_OPTION_HPP
#define INEXIP_OPTION_HPP

#include <cctype>
#include <locale>

#include "IpException.hpp"

namespace Ipopt {

namespace inexip_detail {

inline std::string lower_case(std::string text) {
    for (char& letter : text) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
    return text;
}

// A number in C's or Fortran's notation, whatever the locale. NaN for any other text.
inline Number number_in(const std::string& written) {
    std::string text = lower_case(written);
    if (text == "inf" || text == "-inf") return text == "inf" ? HUGE_VAL : -HUGE_VAL;
    std::replace(text.begin(), text.end(), 'd', 'e');
    std::istringstream stream(text);
    stream.imbue(std::locale::classic());
    Number value = 0;
    return stream >> value && stream.eof() ? value : std::numeric_limits<Number>::quiet_NaN();
}

// The shortest of the texts with 15 to 17 digits that gives the number back.
inline std::string text_of(Number value, int digits = 15) {
    std::ostringstream stream;
    stream.imbue(std::locale::classic());
    stream.precision(digits);
    stream << value;
    return digits == 17 || number_in(stream.str()) == value ? stream.str() : text_of(value, digits + 1);
}

}  // namespace inexip_detail

enum RegisteredOptionType { OT_Number, OT_Integer, OT_String, OT_Unknown };

class RegisteredCategory;
class RegisteredOptions;

class RegisteredOption : public ReferencedObject {
public:
    struct string_entry {
        string_entry(const std::string& value, const std::string& description)
            : value_(value), description_(description) {}
        std::string value_, description_;
    };
    DECLARE_STD_EXCEPTION(ERROR_CONVERTING_STRING_TO_ENUM);

    const std::string& Name() const { return name_; }
    const std::string& ShortDescription() const { return summary_; }
    const std::string& LongDescription() const { return details_; }
    const RegisteredOptionType& Type() const { return type_; }
    const RegisteredCategory& RegisteringCategory() const { return *category_; }
    bool Advanced() const { return is_advanced_; }
    Index Counter() const { return counter_; }
    // Whether the program registered it, and not the solver.
    bool InexipIsOwn() const { return is_own_; }

    bool HasLower() const { return lower_ > -HUGE_VAL; }
    bool HasUpper() const { return upper_ < HUGE_VAL; }
    bool LowerStrict() const { return is_lower_strict_; }
    bool UpperStrict() const { return is_upper_strict_; }
    Number LowerNumber() const { return lower_; }
    Number UpperNumber() const { return upper_; }
    Index LowerInteger() const { return whole(lower_); }
    Index UpperInteger() const { return whole(upper_); }
    // "*" stands for any text.
    std::vector<string_entry> GetValidStrings() const { return words_; }

    // An option that has no effect here has no default: these give zero, or an empty text.
    std::string DefaultString() const { return default_; }
    Number DefaultNumber() const { return default_.empty() ? 0 : inexip_detail::number_in(default_); }
    Index DefaultInteger() const { return whole(DefaultNumber()); }
    Index DefaultStringAsEnum() const { return default_.empty() ? 0 : MapStringSettingToEnum(default_); }

    bool IsValidNumberSetting(Number value) const {
        return (is_lower_strict_ && HasLower() ? value > lower_ : value >= lower_) &&
               (is_upper_strict_ && HasUpper() ? value < upper_ : value <= upper_);
    }
    bool IsValidIntegerSetting(Index value) const { return IsValidNumberSetting(value); }
    bool IsValidStringSetting(const std::string& value) const { return place_of(value) >= 0 || place_of("*") >= 0; }
    std::string MapStringSetting(const std::string& value) const {
        return place_of(value) >= 0 ? words_[place_of(value)].value_ : place_of("*") >= 0 ? value : "";
    }
    // The place among GetValidStrings.
    Index MapStringSettingToEnum(const std::string& value) const {
        ASSERT_EXCEPTION(place_of(value) >= 0, ERROR_CONVERTING_STRING_TO_ENUM, name_ + " has no value " + value)
        return place_of(value);
    }

    void OutputShortDescription(const Journalist& journalist) const {
        journalist.Printf(J_SUMMARY, J_DOCUMENTATION, "%-30s (%s)\n   %s\n", name_.c_str(), default_.c_str(),
                          summary_.c_str());
    }
    void OutputDescription(const Journalist& journalist) const {
        OutputShortDescription(journalist);
        if (!details_.empty() && details_ != summary_)
            journalist.Printf(J_SUMMARY, J_DOCUMENTATION, "   %s\n", details_.c_str());
        for (const string_entry& word : words_)
            journalist.Printf(J_SUMMARY, J_DOCUMENTATION, "    - %-23s %s\n", word.value_.c_str(),
                              word.description_.c_str());
    }

private:
    friend class RegisteredOptions;
    RegisteredOption() {}

    static Index whole(Number value) {
        const Number most = std::numeric_limits<Index>::max();
        return std::isnan(value) ? 0 : static_cast<Index>(Max(-most, Min(value, most)));
    }
    Index place_of(const std::string& value) const {
        for (std::size_t k = 0; k < words_.size(); k++)
            if (inexip_detail::lower_case(words_[k].value_) == inexip_detail::lower_case(value))
                return static_cast<Index>(k);
        return -1;
    }

    std::string name_, summary_, details_, default_;
    RegisteredOptionType type_ = OT_Unknown;
    // The list of options owns it.
    const RegisteredCategory* category_ = nullptr;
    Index counter_ = 0;
    Number lower_ = -HUGE_VAL, upper_ = HUGE_VAL;
    bool is_lower_strict_ = false, is_upper_strict_ = false, is_advanced_ = false, is_own_ = true;
    std::vector<string_entry> words_;
};

// All the solver's options are in one category.
class RegisteredCategory : public ReferencedObject {
public:
    struct ComparePriority {
        bool operator()(const SmartPtr<RegisteredCategory>& a, const SmartPtr<RegisteredCategory>& b) const {
            return a->priority_ != b->priority_ ? a->priority_ > b->priority_ : a->name_ < b->name_;
        }
    };
    explicit RegisteredCategory(const std::string& name = "inexip", int priority = 0)
        : name_(name), priority_(priority) {}
    const std::string& Name() const { return name_; }
    int Priority() const { return priority_; }
    const std::list<SmartPtr<RegisteredOption>>& RegisteredOptions() const { return options_; }
    operator const std::string&() const { return name_; }
    bool operator==(const std::string& name) const { return name_ == name; }
    bool operator!=(const std::string& name) const { return name_ != name; }
    bool operator<(const RegisteredCategory& other) const { return name_ < other.name_; }

private:
    friend class Ipopt::RegisteredOptions;
    std::string name_;
    int priority_;
    std::list<SmartPtr<RegisteredOption>> options_;
};

}  // namespace Ipopt

#endif
