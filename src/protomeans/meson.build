# Meson excludes by name and not by pattern, so each folder's bytecode cache is named.
list_caches = '''
import os, sys
os.chdir(sys.argv[1])
print(*(os.path.relpath(folder + '/__pycache__') for folder, _, _ in os.walk('.')))
'''
caches = run_command(python, '-c', list_caches, meson.current_source_dir(), check: true)

install_subdir(
  '.',
  install_dir: python.get_install_dir() / 'protomeans',
  strip_directory: true,
  install_tag: 'python-runtime',
  exclude_files: ['meson.build'],
  exclude_directories: ['_kernels'] + caches.stdout().split(),
)

subdir('_kernels')
