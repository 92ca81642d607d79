foreach name : ['check_pool', 'check_microkernels']
  executable(name, name + '.c', c_args: warnings + atomics, include_directories: native_headers, dependencies: native)
endforeach
