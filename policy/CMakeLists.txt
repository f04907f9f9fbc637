pkg_check_modules(IDN2 REQUIRED IMPORTED_TARGET libidn2)

rootward_library(rootward-policy rootward-cache PkgConfig::IDN2)
