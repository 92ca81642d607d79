foreach name : ['distance_sums', 'sums', 'values']
  python.extension_module(name, name + '.pyx', dependencies: math, subdir: installed, kwargs: kernel)
  python.install_sources(name + '.pyi', subdir: installed)
endforeach
