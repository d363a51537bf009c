// Shared ownership with the count inside the object, so that a raw pointer may be wrapped any number of times.
#ifndef INEXIP_SMART_PTR_HPP
#define INEXIP_SMART_PTR_HPP

#include <atomic>
#include <functional>
#include <list>
#include <type_traits>
#include <utility>

#include "IpUtils.hpp"

namespace Ipopt {

class Referencer {};

class ReferencedObject {
public:
    ReferencedObject() {}
    // A copy has owners of its own.
    ReferencedObject(const ReferencedObject&) {}
    ReferencedObject& operator=(const ReferencedObject&) { return *this; }
    virtual ~ReferencedObject() {}
    Index ReferenceCount() const { return owners_; }
    // For an owner that is no SmartPtr. The release never deletes the object.
    void AddRef(const Referencer*) const { ++owners_; }
    void ReleaseRef(const Referencer*) const { --owners_; }

private:
    template <class> friend class SmartPtr;
    mutable std::atomic<Index> owners_{0};
};

template <class T> class SmartPtr : public Referencer {
public:
    SmartPtr(T* object = nullptr) : object_(object) {
        if (object_) ++counted()->owners_;
    }
    SmartPtr(const SmartPtr& other) : SmartPtr(other.object_) {}
    template <class U, class = typename std::enable_if<std::is_convertible<U*, T*>::value>::type>
    SmartPtr(const SmartPtr<U>& other) : SmartPtr(other.operator->()) {}
    // Not inlined, or GCC 12 takes the second of two owners for a use after free.
#ifdef __GNUC__
    __attribute__((noinline))
#endif
    ~SmartPtr() {
        if (object_ && --counted()->owners_ == 0) delete counted();
    }
    SmartPtr& operator=(SmartPtr other) {
        std::swap(object_, other.object_);
        return *this;
    }
    T* operator->() const { return object_; }
    T& operator*() const { return *object_; }

private:
    const ReferencedObject* counted() const { return object_; }
    T* object_;
};

template <class T> T* GetRawPtr(const SmartPtr<T>& pointer) { return pointer.operator->(); }
template <class T> bool IsNull(const SmartPtr<T>& pointer) { return !GetRawPtr(pointer); }
template <class T> bool IsValid(const SmartPtr<T>& pointer) { return !IsNull(pointer); }
template <class T> SmartPtr<const T> ConstPtr(const SmartPtr<T>& pointer) { return pointer; }

template <class T, class U> bool operator==(const SmartPtr<T>& a, U* b) { return GetRawPtr(a) == b; }
template <class T, class U> bool operator==(T* a, const SmartPtr<U>& b) { return b == a; }
template <class T, class U> bool operator==(const SmartPtr<T>& a, const SmartPtr<U>& b) { return a == GetRawPtr(b); }
template <class T, class U> bool operator!=(const SmartPtr<T>& a, U* b) { return !(a == b); }
template <class T, class U> bool operator!=(T* a, const SmartPtr<U>& b) { return !(a == b); }
template <class T, class U> bool operator!=(const SmartPtr<T>& a, const SmartPtr<U>& b) { return !(a == b); }
template <class T> bool operator<(const SmartPtr<T>& a, const SmartPtr<T>& b) {
    return std::less<T*>()(GetRawPtr(a), GetRawPtr(b));
}

}  // namespace Ipopt

#endif
