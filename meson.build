project(
  'protomeans',
  'c',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['c_std=c11', 'buildtype=release'],
)

compiler = meson.get_compiler('c')

# The same bits on every CPU: only the filter microkernels fuse a multiply and an add, and they say so.
unfused = compiler.get_id() == 'clang-cl' ? '/clang:-ffp-contract=off' : '-ffp-contract=off'
add_project_arguments(compiler.get_supported_arguments(unfused, '-fno-math-errno'), language: 'c')

if get_option('native_checks')
  subdir('src/protomeans/_kernels/native')
  subdir('tests/native')
else
  add_languages('cython', native: false)
  python = import('python').find_installation(pure: false)
  subdir('src/protomeans')
endif
