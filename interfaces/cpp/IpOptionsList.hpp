// The options. They live in a handle of the C interface, which the application then solves with.
#ifndef INEXIP_OPTIONS_LIST_HPP
#define INEXIP_OPTIONS_LIST_HPP

#include <set>

#include "IpException.hpp"
#include "IpRegOptions.hpp"

namespace Ipopt {

class OptionsList : public ReferencedObject {
public:
    OptionsList() : handle_(InexipCreateEmptyProblem()) {}
    OptionsList(const OptionsList&) = delete;
    OptionsList& operator=(const OptionsList&) = delete;
    ~OptionsList() override { FreeIpoptProblem(handle_); }

    // For inexip's additions to the C interface.
    IpoptProblem InexipHandle() const { return handle_; }

    // Without `allow_clobber`, later calls leave the value as it is. The last argument has no effect.
    bool SetStringValue(const std::string& name, const std::string& value, bool allow_clobber = true, bool = false) {
        return set(AddIpoptStrOption, name, value.c_str(), allow_clobber);
    }
    bool SetNumericValue(const std::string& name, Number value, bool allow_clobber = true, bool = false) {
        return set(AddIpoptNumOption, name, value, allow_clobber);
    }
    bool SetIntegerValue(const std::string& name, Index value, bool allow_clobber = true, bool = false) {
        return set(AddIpoptIntOption, name, value, allow_clobber);
    }
    bool SetBoolValue(const std::string& name, bool value, bool allow_clobber = true, bool = false) {
        return SetStringValue(name, value ? "yes" : "no", allow_clobber);
    }

    bool SetStringValueIfUnset(const std::string& name, const std::string& value, bool allow_clobber = true,
                               bool = false) {
        return is_set(name) || SetStringValue(name, value, allow_clobber);
    }
    bool SetNumericValueIfUnset(const std::string& name, Number value, bool allow_clobber = true, bool = false) {
        return is_set(name) || SetNumericValue(name, value, allow_clobber);
    }
    bool SetIntegerValueIfUnset(const std::string& name, Index value, bool allow_clobber = true, bool = false) {
        return is_set(name) || SetIntegerValue(name, value, allow_clobber);
    }
    bool SetBoolValueIfUnset(const std::string& name, bool value, bool allow_clobber = true, bool = false) {
        return is_set(name) || SetBoolValue(name, value, allow_clobber);
    }

    // These write the value, or the default, and return whether the option was set.
    bool GetStringValue(const std::string& name, std::string& value, const std::string& prefix) const {
        if (const char* text = InexipGetOption(handle_, (prefix + name).c_str(), nullptr, nullptr)) value = text;
        return is_set(prefix + name);
    }
    bool GetNumericValue(const std::string& name, Number& value, const std::string& prefix) const {
        InexipGetOption(handle_, (prefix + name).c_str(), &value, nullptr);
        return is_set(prefix + name);
    }
    bool GetIntegerValue(const std::string& name, Index& value, const std::string& prefix) const {
        Number number = 0;
        bool was_set = GetNumericValue(name, number, prefix);
        value = static_cast<Index>(number);
        return was_set;
    }
    bool GetBoolValue(const std::string& name, bool& value, const std::string& prefix) const {
        std::string text;
        bool was_set = GetStringValue(name, text, prefix);
        value = text == "yes";
        return was_set;
    }

private:
    template <class Setter, class Value> bool set(Setter setter, const std::string& name, Value value,
                                                  bool allow_clobber) {
        if (locked_.count(name)) return true;
        if (!setter(handle_, name.c_str(), value)) return false;
        if (!allow_clobber) locked_.insert(name);
        return true;
    }
    bool is_set(const std::string& name) const {
        int was_set = 0;
        return InexipGetOption(handle_, name.c_str(), nullptr, &was_set) && was_set;
    }

    IpoptProblem handle_;
    std::set<std::string> locked_;
};

}  // namespace Ipopt

#endif
