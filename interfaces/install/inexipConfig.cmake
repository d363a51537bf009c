# find_package(inexip) gives the targets inexip::inexip and inexip::static, and inexip_FORTRAN_MODULE, the source of
# the Fortran module.
get_filename_component(_inexip_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
set(inexip_FORTRAN_MODULE "${_inexip_prefix}/include/inexip/inexip.f90")

if(NOT TARGET inexip::inexip)
  add_library(inexip::inexip SHARED IMPORTED)
  set_target_properties(inexip::inexip PROPERTIES
    IMPORTED_LOCATION "${_inexip_prefix}/lib/libinexip.so.@VERSION@"
    IMPORTED_SONAME "libinexip.so.@ABI@"
    INTERFACE_INCLUDE_DIRECTORIES "${_inexip_prefix}/include/inexip"
    INTERFACE_LINK_LIBRARIES "m")
  add_library(inexip::static STATIC IMPORTED)
  set_target_properties(inexip::static PROPERTIES
    IMPORTED_LOCATION "${_inexip_prefix}/lib/libinexip.a"
    INTERFACE_INCLUDE_DIRECTORIES "${_inexip_prefix}/include/inexip"
    INTERFACE_LINK_LIBRARIES "m;pthread;dl")
endif()
unset(_inexip_prefix)
