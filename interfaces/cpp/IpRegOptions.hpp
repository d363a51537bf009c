// The list of the options. A program may add its own, which OptionsList then sets, reads from files and returns.
#ifndef INEXIP_REG_OPTIONS_HPP
#define INEXIP_REG_OPTIONS_HPP

#include <map>
#include <set>
#include <string>

#include "InexipOption.hpp"

namespace Ipopt {

class OptionsList;

class RegisteredOptions : public ReferencedObject {
    typedef const std::string& Text;

public:
    typedef std::map<std::string, SmartPtr<RegisteredOption>> RegOptionsList;
    typedef std::map<std::string, SmartPtr<RegisteredCategory>> RegCategoriesList;
    typedef std::set<SmartPtr<RegisteredCategory>, RegisteredCategory::ComparePriority> RegCategoriesByPriority;
    DECLARE_STD_EXCEPTION(OPTION_ALREADY_REGISTERED);

    // It begins with the solver's options.
    RegisteredOptions() {
        SetRegisteringCategory("inexip");
        inexip_detail::Handle defaults = InexipCreateEmptyProblem();
        const char *name, *type, *meaning;
        for (Index k = 0; InexipDescribeOption(k, &name, &type, &meaning); k++) {
            RegisteredOptionType kind = *type == 'n' ? OT_Number : *type == 'i' ? OT_Integer : OT_String;
            const char* initial = InexipGetOption(defaults, name, nullptr, nullptr);
            RegisteredOption& option = add(name, meaning, kind, initial, meaning, false);
            option.is_own_ = false;
            allow(option, INEXIP_C::InexipDescribeOptionValues(k));
        }
        FreeIpoptProblem(defaults);
        SetRegisteringCategory("");
    }

    const RegOptionsList& RegisteredOptionsList() const { return options_; }
    const RegCategoriesList& RegisteredCategories() const { return categories_; }
    void RegisteredCategoriesByPriority(RegCategoriesByPriority& sorted) const {
        for (const auto& category : categories_) sorted.insert(category.second);
    }
    // Null for an unknown name. A prefix such as "resto." is skipped.
    SmartPtr<const RegisteredOption> GetOption(Text name) const {
        auto found = options_.find(name.substr(name.rfind('.') + 1));
        return found == options_.end() ? nullptr : GetRawPtr(found->second);
    }
    // Describes the options of these categories, or of all.
    void OutputOptionDocumentation(const Journalist& journalist, const std::list<std::string>& wanted = {}) const {
        for (const auto& category : categories_)
            if (wanted.empty() || std::count(wanted.begin(), wanted.end(), category.first))
                for (const auto& option : category.second->RegisteredOptions()) option->OutputDescription(journalist);
    }
    void OutputOptionDocumentation(const Journalist& journalist, const SmartPtr<OptionsList>&, int least = 0) const {
        for (const auto& category : categories_)
            if (category.second->Priority() >= least)
                OutputOptionDocumentation(journalist, std::list<std::string>(1, category.first));
    }

    void SetRegisteringCategory(Text name, int priority = 0) {
        category_ = categories_.count(name) ? GetRawPtr(categories_[name]) : new RegisteredCategory(name, priority);
    }
    void SetRegisteringCategory(const char* name, int priority = 0) {
        SetRegisteringCategory(std::string(name), priority);
    }
    void SetRegisteringCategory(SmartPtr<RegisteredCategory> category) { category_ = category; }
    SmartPtr<RegisteredCategory> RegisteringCategory() const { return category_; }

    void AddBoundedNumberOption(Text name, Text summary, Number lower, bool is_lower_strict, Number upper,
                                bool is_upper_strict, Number initial, Text details = "", bool advanced = false) {
        RegisteredOption& option = add(name, summary, OT_Number, inexip_detail::text_of(initial), details, advanced);
        option.lower_ = lower, option.is_lower_strict_ = is_lower_strict;
        option.upper_ = upper, option.is_upper_strict_ = is_upper_strict;
    }
    void AddNumberOption(Text name, Text summary, Number initial, Text details = "", bool advanced = false) {
        AddLowerBoundedNumberOption(name, summary, -HUGE_VAL, false, initial, details, advanced);
    }
    void AddLowerBoundedNumberOption(Text name, Text summary, Number lower, bool is_strict, Number initial,
                                     Text details = "", bool advanced = false) {
        AddBoundedNumberOption(name, summary, lower, is_strict, HUGE_VAL, false, initial, details, advanced);
    }
    void AddUpperBoundedNumberOption(Text name, Text summary, Number upper, bool is_strict, Number initial,
                                     Text details = "", bool advanced = false) {
        AddBoundedNumberOption(name, summary, -HUGE_VAL, false, upper, is_strict, initial, details, advanced);
    }

    void AddIntegerOption(Text name, Text summary, Index initial, Text details = "", bool advanced = false) {
        add(name, summary, OT_Integer, std::to_string(initial), details, advanced);
    }
    void AddLowerBoundedIntegerOption(Text name, Text summary, Index lower, Index initial, Text details = "",
                                      bool advanced = false) {
        AddIntegerOption(name, summary, initial, details, advanced), options_[name]->lower_ = lower;
    }
    void AddUpperBoundedIntegerOption(Text name, Text summary, Index upper, Index initial, Text details = "",
                                      bool advanced = false) {
        AddIntegerOption(name, summary, initial, details, advanced), options_[name]->upper_ = upper;
    }
    void AddBoundedIntegerOption(Text name, Text summary, Index lower, Index upper, Index initial, Text details = "",
                                 bool advanced = false) {
        AddLowerBoundedIntegerOption(name, summary, lower, initial, details, advanced), options_[name]->upper_ = upper;
    }

    void AddStringOption(Text name, Text summary, Text initial, const std::vector<std::string>& words,
                         const std::vector<std::string>& meanings, Text details = "", bool advanced = false) {
        RegisteredOption& option = add(name, summary, OT_String, initial, details, advanced);
        for (std::size_t k = 0; k < words.size(); k++) option.words_.emplace_back(words[k], meanings.at(k));
    }
    void AddBoolOption(Text name, Text summary, bool initial, Text details = "", bool advanced = false) {
        AddStringOption(name, summary, initial ? "yes" : "no", {"yes", "no"}, {"", ""}, details, advanced);
    }
    // After the default come that many words, each with its meaning, and then the optional details and flag.
#define INEXIP_ADD_STRING_OPTION(count)                                                                             \
    template <class... Rest> void AddStringOption##count(Text name, Text summary, Text initial, const Rest&... rest) { \
        describe(add(name, summary, OT_String, initial, "", false), std::integral_constant<int, count>(), rest...); \
    }
    INEXIP_ADD_STRING_OPTION(1) INEXIP_ADD_STRING_OPTION(2) INEXIP_ADD_STRING_OPTION(3) INEXIP_ADD_STRING_OPTION(4)
    INEXIP_ADD_STRING_OPTION(5) INEXIP_ADD_STRING_OPTION(6) INEXIP_ADD_STRING_OPTION(7) INEXIP_ADD_STRING_OPTION(8)
    INEXIP_ADD_STRING_OPTION(9) INEXIP_ADD_STRING_OPTION(10)
#undef INEXIP_ADD_STRING_OPTION

private:
    RegisteredOption& add(Text name, Text summary, RegisteredOptionType type, Text initial, Text details,
                          bool advanced) {
        ASSERT_EXCEPTION(!options_.count(name), OPTION_ALREADY_REGISTERED, "There is already an option " + name)
        RegisteredOption& option = *(options_[name] = new RegisteredOption);
        option.name_ = name, option.summary_ = summary, option.details_ = details, option.default_ = initial;
        option.type_ = type, option.is_advanced_ = advanced, option.counter_ = static_cast<Index>(options_.size()) - 1;
        if (IsNull(category_)) SetRegisteringCategory("");
        RegisteredCategory& category = *categories_.emplace(category_->Name(), category_).first->second;
        category.options_.push_back(&option), option.category_ = &category;
        return option;
    }

    // `values` is an interval, or words.
    static void allow(RegisteredOption& option, Text values) {
        if (option.type_ == OT_String) {
            std::istringstream words(values.empty() ? "*" : values);
            for (std::string word; words >> word;) option.words_.emplace_back(word, "");
        } else if (!values.empty()) {
            std::size_t comma = values.find(',');
            option.lower_ = inexip_detail::number_in(values.substr(1, comma - 1));
            option.upper_ = inexip_detail::number_in(values.substr(comma + 1, values.size() - comma - 2));
            option.is_lower_strict_ = values.front() == '(', option.is_upper_strict_ = values.back() == ')';
        }
    }

    static void describe(RegisteredOption& option, std::integral_constant<int, 0>, Text details = "",
                         bool advanced = false) {
        option.details_ = details, option.is_advanced_ = advanced;
    }
    template <int count, class... Rest, class = typename std::enable_if<(count > 0)>::type>
    static void describe(RegisteredOption& option, std::integral_constant<int, count>, Text word, Text meaning,
                         const Rest&... rest) {
        option.words_.emplace_back(word, meaning);
        describe(option, std::integral_constant<int, count - 1>(), rest...);
    }

    RegOptionsList options_;
    RegCategoriesList categories_;
    SmartPtr<RegisteredCategory> category_;
};

}  // namespace Ipopt

#endif
