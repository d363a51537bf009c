# find_package(inexip) gives the targets inexip::inexip and inexip::static, and inexip_FORTRAN_MODULE, the source of
# the Fortran module.
get_filename_component(_inexip_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
set(inexip_FORTRAN_MODULE "${_inexip_prefix}/include/inexip/inexip.f90")
string(REPLACE " " ";" _inexip_private "@PRIVATE@")

if(NOT TARGET inexip::inexip)
  add_library(inexip::inexip SHARED IMPORTED)
  set_target_properties(inexip::inexip PROPERTIES
    IMPORTED_LOCATION "${_inexip_prefix}/@LIBRARY@"
    IMPORTED_SONAME "@RUNTIME_NAME@"
    INTERFACE_INCLUDE_DIRECTORIES "${_inexip_prefix}/include/inexip"
    INTERFACE_LINK_LIBRARIES "m")
  add_library(inexip::static STATIC IMPORTED)
  set_target_properties(inexip::static PROPERTIES
    IMPORTED_LOCATION "${_inexip_prefix}/lib/libinexip.a"
    INTERFACE_INCLUDE_DIRECTORIES "${_inexip_prefix}/include/inexip"
    INTERFACE_LINK_LIBRARIES "m;${_inexip_private}")
  if(WIN32)
    set_target_properties(inexip::inexip PROPERTIES IMPORTED_IMPLIB "${_inexip_prefix}/lib/@LINK_NAME@")
  elseif(APPLE)
    set_target_properties(inexip::inexip PROPERTIES IMPORTED_SONAME "@rpath/@RUNTIME_NAME@")
  endif()
endif()
unset(_inexip_prefix)
unset(_inexip_private)
