project(
  'protomeans',
  'c',
  'cython',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['c_std=c11', 'buildtype=release'],
)

python = import('python').find_installation(pure: false)
compiler = meson.get_compiler('c')

# The same bits on every CPU: only the filter tiles fuse a multiply and an add, and they say so.
add_project_arguments(compiler.get_supported_arguments('-ffp-contract=off', '-fno-math-errno'), language: 'c')

subdir('src/protomeans')
