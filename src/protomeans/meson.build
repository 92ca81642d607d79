install_subdir(
  '.',
  install_dir: python.get_install_dir() / 'protomeans',
  strip_directory: true,
  install_tag: 'python-runtime',
  exclude_files: ['meson.build'],
  exclude_directories: [
    '_kernels',
    '__pycache__',
    '_algorithms/__pycache__',
    '_algorithms/kernel/__pycache__',
    '_estimators/__pycache__',
  ],
)

subdir('_kernels')
