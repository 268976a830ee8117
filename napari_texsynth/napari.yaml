name: napari-texsynth
display_name: texsynth
categories: [Image Processing]
contributions:
  commands:
    - id: napari-texsynth.inpaint
      title: Fill holes with texture from around them
      python_name: napari_texsynth.widgets.inpaint:InpaintWidget
    - id: napari-texsynth.synthesize
      title: Grow, extend or tile a texture
      python_name: napari_texsynth.widgets.synthesize:SynthesizeWidget
    - id: napari-texsynth.upscale
      title: Enlarge with detail from examples
      python_name: napari_texsynth.widgets.upscale:UpscaleWidget
    - id: napari-texsynth.transfer
      title: Redraw a target in another texture
      python_name: napari_texsynth.widgets.transfer:TransferWidget
    - id: napari-texsynth.sample_slide
      title: Open the slide sample
      python_name: napari_texsynth.samples:marked_slide
    - id: napari-texsynth.sample_series
      title: Open the series sample
      python_name: napari_texsynth.samples:dusty_series
    - id: napari-texsynth.sample_gravel
      title: Open the gravel sample
      python_name: napari_texsynth.samples:gravel
    - id: napari-texsynth.sample_grass
      title: Open the grass sample
      python_name: napari_texsynth.samples:small_grass
    - id: napari-texsynth.sample_garden
      title: Open the garden sample
      python_name: napari_texsynth.samples:painted_garden
    - id: napari-texsynth.read
      title: Open a scientific image with its geometry
      python_name: napari_texsynth.reader:get_reader
    - id: napari-texsynth.write_images
      title: Save an image, or its channels, with its geometry
      python_name: napari_texsynth.writer:write_images
    - id: napari-texsynth.write_labels
      title: Save a mask with its geometry
      python_name: napari_texsynth.writer:write_labels
  readers:
    - command: napari-texsynth.read
      accepts_directories: true
      filename_patterns:
        ["*.tif", "*.tiff", "*.btf", "*.tf8", "*.svs", "*.ndpi", "*.scn", "*.bif", "*.qptiff", "*.zarr", "*.nii",
         "*.nii.gz", "*.dcm", "*.dicom", "*.ima", "*.mrc", "*.mrcs", "*.rec", "*.st", "*.ali", "*.map",
         "*.mrc.gz", "*.map.gz", "*.exr", "*.nhdr", "*.mgh", "*.mgz", "*.nrrd", "*.fits", "*.fit", "*.fts",
         "*.fits.gz"]
  writers:
    # npe2 prefers the writer that takes fewer kinds of layer. With two here, a plain save as .tif stays napari's own.
    - command: napari-texsynth.write_images
      display_name: image or mask with its geometry
      layer_types: ["image*", "labels*"]
      filename_extensions:
        [".ome.tif", ".ome.tiff", ".tif", ".tiff", ".ome.zarr", ".zarr", ".nii.gz", ".nii", ".dcm", ".mrc", ".mgz",
         ".fits", ".png"]
  widgets:
    - command: napari-texsynth.inpaint
      display_name: Inpaint
    - command: napari-texsynth.synthesize
      display_name: Synthesize
    - command: napari-texsynth.upscale
      display_name: Upscale
    - command: napari-texsynth.transfer
      display_name: Transfer
  sample_data:
    - command: napari-texsynth.sample_slide
      key: slide
      display_name: "Inpaint: slide with a pen mark"
    - command: napari-texsynth.sample_series
      key: series
      display_name: "Inpaint: dusty two-channel series"
    - command: napari-texsynth.sample_gravel
      key: gravel
      display_name: "Synthesize: gravel"
    - command: napari-texsynth.sample_grass
      key: grass
      display_name: "Upscale: grass and a sharp example"
    - command: napari-texsynth.sample_garden
      key: garden
      display_name: "Transfer: painted brick and gravel"
