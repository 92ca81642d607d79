foreach name : ['runtime', 'buffers', 'rows', 'distances', 'sums', 'ordering']
  # The other modules reach the one pool and the microkernels through `runtime`.
  needs = name == 'runtime' ? native : math
  python.extension_module(name, name + '.pyx', dependencies: needs, subdir: installed, kwargs: kernel)
  python.install_sources(name + '.pyi', subdir: installed)
endforeach
