# Precompiles the libraries' headers, which are nearly half of an unoptimised build's time. For Clang only, so that GCC
# still notices a missing #include. Only system headers go in, so ccache finds the result the same in every checkout.
function(rootward_precompile name header)
  set(file ${PROJECT_BINARY_DIR}/${name}.pch)
  get_directory_property(options COMPILE_OPTIONS)
  get_directory_property(definitions COMPILE_DEFINITIONS)
  list(TRANSFORM definitions PREPEND -D)
  find_file(${name}_header ${header} REQUIRED)
  execute_process(COMMAND ${CMAKE_CXX_COMPILER} -std=c++20 ${options} ${definitions} -DFMT_SHARED -w -include bits/stdc++.h
                          -fpch-instantiate-templates -Xclang -fno-pch-timestamp -x c++-header ${${name}_header} -o ${file}.new
                  WORKING_DIRECTORY / COMMAND_ERROR_IS_FATAL ANY)
  file(COPY_FILE ${file}.new ${file} ONLY_IF_DIFFERENT)
  file(REMOVE ${file}.new)
  foreach(target ${ARGN})
    target_compile_options(${target} PRIVATE "SHELL:-include-pch ${file}")
  endforeach()
endfunction()

rootward_precompile(source fmt/format.h rootward-dns rootward-validator rootward-trust-anchors rootward-cache
                    rootward-policy rootward-resolver rootward-daemon rootward rootwardctl test-support)
rootward_precompile(tests catch2/catch.hpp dns-tests validator-tests trust-anchors-tests cache-tests resolver-tests
                    daemon-tests)
