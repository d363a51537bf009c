// The vectors that a callback gets to see: copies, to be read. IpVector.hpp and IpDenseVector.hpp name them.
#ifndef INEXIP_VECTOR_HPP
#define INEXIP_VECTOR_HPP

#include <numeric>

#include "IpJournalist.hpp"

namespace Ipopt {
namespace inexip_detail {

typedef std::vector<Number> Numbers;

class Vector : public ReferencedObject {
public:
    Index Dim() const { return static_cast<Index>(values_.size()); }
    Number Sum() const { return std::accumulate(values_.begin(), values_.end(), 0.0); }
    Number Dot(const Vector& other) const {
        return std::inner_product(values_.begin(), values_.end(), other.values_.begin(), 0.0);
    }
    Number Nrm2() const { return std::sqrt(Dot(*this)); }
    Number Asum() const { return fold(0, [](Number sum, Number value) { return sum + std::abs(value); }); }
    Number Amax() const { return fold(0, [](Number most, Number value) { return Ipopt::Max(most, std::abs(value)); }); }
    Number Max() const { return fold(-HUGE_VAL, Ipopt::Max<Number>); }
    Number Min() const { return fold(HUGE_VAL, Ipopt::Min<Number>); }
    bool HasValidNumbers() const { return std::all_of(values_.begin(), values_.end(), IsFiniteNumber); }

    void Print(const Journalist& journalist, EJournalLevel level, EJournalCategory category, const std::string& name,
               Index indent = 0, const std::string& prefix = "") const {
        for (std::size_t i = 0; i < values_.size(); i++)
            journalist.PrintfIndented(level, category, indent, "%s%s[%5d]=%23.16e\n", prefix.c_str(), name.c_str(),
                                      static_cast<int>(i) + 1, values_[i]);
    }
    void Print(SmartPtr<const Journalist> journalist, EJournalLevel level, EJournalCategory category,
               const std::string& name, Index indent = 0, const std::string& prefix = "") const {
        if (IsValid(journalist)) Print(*journalist, level, category, name, indent, prefix);
    }
    const Numbers& InexipValues() const { return values_; }

protected:
    explicit Vector(Numbers values) : values_(std::move(values)) {}

private:
    Number fold(Number first, Number (*step)(Number, Number)) const {
        return std::accumulate(values_.begin(), values_.end(), first, step);
    }
    Numbers values_;
};

// Every vector is one of these.
class DenseVector : public Vector {
public:
    explicit DenseVector(Numbers values) : Vector(std::move(values)) {}
    const Number* Values() const { return InexipValues().data(); }
    const Number* ExpandedValues() const { return Values(); }
    bool IsHomogeneous() const { return false; }
    // It has a meaning only for a homogeneous vector.
    Number Scalar() const { return Dim() > 0 ? *Values() : 0; }
};

typedef SmartPtr<const Vector> SharedVector;

}  // namespace inexip_detail
}  // namespace Ipopt

#endif
