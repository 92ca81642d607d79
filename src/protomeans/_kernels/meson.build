subdir('native')

directives = 'language_level=3,boundscheck=False,wraparound=False,cdivision=True,auto_pickle=False'
kernel = {
  'cython_args': ['-X', directives, '-I', meson.project_source_root() / 'src'],
  'include_directories': native_headers,
  'install': true,
}
math = compiler.find_library('m', required: false)

# Each folder lists its own modules, so that the build tree has the layout of the package.
rooms = [
  'core', 'assign', 'pruning', 'seeding', 'sparse', 'gram', 'trees', 'moves', 'search', 'scalar', 'batches', 'transport',
]
foreach room : rooms
  installed = 'protomeans/_kernels' / room
  subdir(room)
  python.install_sources(room / '__init__.py', subdir: installed)
endforeach

python.install_sources('__init__.py', subdir: 'protomeans/_kernels')
