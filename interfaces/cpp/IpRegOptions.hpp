// The list of the options. A program cannot add its own.
#ifndef INEXIP_REG_OPTIONS_HPP
#define INEXIP_REG_OPTIONS_HPP

#include <map>
#include <string>

#include "IpSmartPtr.hpp"

namespace Ipopt {

enum RegisteredOptionType { OT_Number, OT_Integer, OT_String, OT_Unknown };

// All options are in one category.
class RegisteredCategory {
public:
    const std::string& Name() const { return name_; }
    operator const std::string&() const { return name_; }

private:
    std::string name_ = "inexip";
};

class RegisteredOption : public ReferencedObject {
public:
    RegisteredOption(const char* name, const std::string& type, const char* meaning)
        : name_(name), meaning_(meaning),
          type_(type == "number" ? OT_Number : type == "integer" ? OT_Integer : OT_String) {}
    const std::string& Name() const { return name_; }
    const std::string& ShortDescription() const { return meaning_; }
    const std::string& LongDescription() const { return meaning_; }
    const RegisteredOptionType& Type() const { return type_; }
    const RegisteredCategory& RegisteringCategory() const { return category_; }

private:
    std::string name_, meaning_;
    RegisteredOptionType type_;
    RegisteredCategory category_;
};

class RegisteredOptions : public ReferencedObject {
public:
    typedef std::map<std::string, SmartPtr<RegisteredOption>> RegOptionsList;

    RegisteredOptions() {
        const char *name, *type, *meaning;
        for (Index k = 0; InexipDescribeOption(k, &name, &type, &meaning); k++)
            options_[name] = new RegisteredOption(name, type, meaning);
    }
    const RegOptionsList& RegisteredOptionsList() const { return options_; }
    // Null for an unknown name. A prefix such as "resto." is skipped.
    SmartPtr<const RegisteredOption> GetOption(const std::string& name) const {
        auto found = options_.find(name.substr(name.rfind('.') + 1));
        return found == options_.end() ? nullptr : GetRawPtr(found->second);
    }

private:
    RegOptionsList options_;
};

}  // namespace Ipopt

#endif
