subdir('native')

kernels = [
  'runtime',
  'buffers',
  'rows',
  'sliced_rows',
  'distances',
  'sums',
  'sparse_rows',
  'sparse_centers',
  'sparse_nearest',
  'sparse_sums',
  'sparse_seeding',
  'gram_sums',
  'gram_values',
  'frame',
  'codebook',
  'panels',
  'batch',
  'full_scan',
  'row_bounds',
  'sorted_scan',
  'curve',
  'balls',
  'center_spacing',
  'bundle_bounds',
  'pairs',
  'node_rows',
  'halves',
  'ordering',
  'sketch',
  'seed_filter',
  'seed_projection',
  'seeding',
  'neighbours',
  'batch_step',
  'moving_means',
  'sparse_means',
  'row_moves',
]

directives = 'language_level=3,boundscheck=False,wraparound=False,cdivision=True,auto_pickle=False'

foreach name : kernels
  python.extension_module(
    name,
    name + '.pyx',
    cython_args: ['-X', directives, '-I', meson.project_source_root() / 'src'],
    include_directories: native_headers,
    # The other modules reach the one pool and the tiles through `runtime`.
    dependencies: name == 'runtime' ? [native] : [compiler.find_library('m', required: false)],
    subdir: 'protomeans/_kernels',
    install: true,
  )
  python.install_sources(name + '.pyi', subdir: 'protomeans/_kernels')
endforeach

python.install_sources('__init__.py', subdir: 'protomeans/_kernels')
