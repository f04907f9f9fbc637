rootward_library(rootward-resolver rootward-policy)
if(ROOTWARD_SANITIZE)
  set_source_files_properties(runtime/frame_pool.cpp PROPERTIES COMPILE_DEFINITIONS ROOTWARD_SANITIZED)
endif()
