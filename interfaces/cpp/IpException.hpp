// An exception of this type in a callback ends the solve with Unrecoverable_Exception.
#ifndef INEXIP_EXCEPTION_HPP
#define INEXIP_EXCEPTION_HPP

#include "IpJournalist.hpp"

namespace Ipopt {

class IpoptException {
public:
    IpoptException(std::string message, const std::string& file, Index line, const std::string& type = "IpoptException")
        : message_(std::move(message)), origin_(type + " at " + file + ":" + std::to_string(line)) {}
    virtual ~IpoptException() {}
    const std::string& Message() const { return message_; }
    void ReportException(const Journalist& journalist, EJournalLevel level = J_ERROR) const {
        journalist.Printf(level, J_MAIN, "%s: %s\n", origin_.c_str(), message_.c_str());
    }

private:
    std::string message_, origin_;
};

}  // namespace Ipopt

#define DECLARE_STD_EXCEPTION(Name)                                           \
    struct Name : Ipopt::IpoptException {                                     \
        Name(std::string message, const std::string& file, Ipopt::Index line) \
            : Ipopt::IpoptException(std::move(message), file, line, #Name) {} \
    }
#define THROW_EXCEPTION(Name, message) throw Name((message), __FILE__, __LINE__);
#define ASSERT_EXCEPTION(condition, Name, message) \
    if (!(condition)) { THROW_EXCEPTION(Name, std::string(#condition " is false: ") + (message)) }

#endif
