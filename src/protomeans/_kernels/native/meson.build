native_headers = include_directories('.')

# dispatch.c tests for every CPU feature that these flags enable.
instruction_sets = {'portable': []}
if compiler.get_id() != 'msvc' and compiler.has_function('__builtin_shufflevector')
  if host_machine.cpu_family() == 'x86_64'
    avx2 = ['-mavx2', '-mfma', '-mf16c', '-mbmi', '-mbmi2']
    if host_machine.system() == 'windows' and compiler.get_id() == 'gcc'
      # There GCC spills wide vectors as if the stack were aligned for them, which it is not.
      avx2 += '-Wa,-muse-unaligned-vector-move'
    endif
    avx512 = avx2 + ['-mavx512f', '-mavx512bw', '-mavx512dq', '-mavx512vl']
    instruction_sets += {'sse2': [], 'avx2': avx2, 'avx512': avx512, 'avx512vnni': avx512 + ['-mavx512vnni']}
    if compiler.has_argument('-mavxvnni')
      instruction_sets += {'avxvnni': avx2 + ['-mavxvnni']}
    endif
  elif host_machine.cpu_family() == 'aarch64'
    instruction_sets += {'neon': []}
    if compiler.has_argument('-march=armv8.2-a+dotprod')
      instruction_sets += {'neondot': ['-march=armv8.2-a+dotprod']}
    endif
  endif
endif

warnings = compiler.get_argument_syntax() == 'gcc' ? ['-Wall', '-Wextra'] : []
atomics = compiler.get_id() == 'msvc' ? ['/experimental:c11atomics'] : []
# Left on, GCC moves a microkernel's pointers through vector registers.
scalars_stay = compiler.get_supported_arguments('-fno-tree-slp-vectorize')
microkernel_libraries = []
built_sets = []
foreach name, flags : instruction_sets
  built = '-DPM_HAS_' + name.to_upper()
  built_sets += built
  identity = [built, '-DPM_TABLE=pm_microkernels_' + name, '-DPM_NAME="@0@"'.format(name)]
  microkernel_libraries += static_library(
    'microkernels_' + name,
    'microkernels.c',
    c_args: warnings + scalars_stay + flags + identity,
    gnu_symbol_visibility: 'hidden',
  )
endforeach

native = declare_dependency(
  link_whole: static_library(
    'native',
    ['dispatch.c', 'pool.c'],
    c_args: warnings + atomics + built_sets,
    gnu_symbol_visibility: 'hidden',
  ),
  link_with: microkernel_libraries,
  dependencies: [dependency('threads'), compiler.find_library('m', required: false)],
)
