name: napari-gaborframes
display_name: Gabor frames
visibility: public
categories: [Image Processing, IO, Visualization]
contributions:
  commands:
    - id: napari-gaborframes.denoise
      title: Denoise
      python_name: napari_gaborframes.widgets.restore._denoise:DenoiseWidget
    - id: napari-gaborframes.deblur
      title: Deblur
      python_name: napari_gaborframes.widgets.restore._deblur:DeblurWidget
    - id: napari-gaborframes.destripe
      title: Destripe
      python_name: napari_gaborframes.widgets.restore._destripe:DestripeWidget
    - id: napari-gaborframes.inpaint
      title: Inpaint
      python_name: napari_gaborframes.widgets.restore._inpaint:InpaintWidget
    - id: napari-gaborframes.subbands
      title: Subband explorer
      python_name: napari_gaborframes.widgets.explore._explorer:SubbandWidget
    - id: napari-gaborframes.orientation
      title: Orientation
      python_name: napari_gaborframes.widgets.explore._orientation:OrientationWidget
    - id: napari-gaborframes.separate
      title: Cartoon and texture
      python_name: napari_gaborframes.widgets.restore._separate:SeparateWidget
    - id: napari-gaborframes.recipe
      title: Recipe
      python_name: napari_gaborframes.widgets.restore._recipe:RecipeWidget
    - id: napari-gaborframes.read
      title: Open an instrument's file
      python_name: napari_gaborframes.widgets.files._reader:get_reader
    - id: napari-gaborframes.write_ome_tiff
      title: Save as OME-TIFF
      python_name: napari_gaborframes.widgets.files._writer:write_ome_tiff
    - id: napari-gaborframes.write_ome_zarr
      title: Save as OME-Zarr
      python_name: napari_gaborframes.widgets.files._writer:write_ome_zarr
    - id: napari-gaborframes.photograph
      title: Noisy photograph
      python_name: napari_gaborframes._samples:photograph_sample
    - id: napari-gaborframes.zone_plate
      title: Zone plate
      python_name: napari_gaborframes._samples:zone_plate_sample
    - id: napari-gaborframes.fibres
      title: Noisy fibres (3D)
      python_name: napari_gaborframes._samples:fibres_sample
    - id: napari-gaborframes.crossing
      title: Crossing fibres and a membrane (3D)
      python_name: napari_gaborframes._samples:crossing_sample
    - id: napari-gaborframes.video
      title: Noisy video
      python_name: napari_gaborframes._samples:video_sample
  readers:
    - command: napari-gaborframes.read
      accepts_directories: true
      filename_patterns: [
        "*.tif", "*.tiff", "*.btf", "*.tf8", "*.zarr", "*.h5", "*.hdf5", "*.hdf", "*.nc", "*.mp4",
        "*.mov", "*.mkv", "*.avi", "*.webm", "*.mrc", "*.mrcs", "*.rec", "*.st", "*.map", "*.nii",
        "*.nii.gz", "*.fits", "*.fit", "*.fts", "*.dcm", "*.dicom", "*.lsm", "*.svs", "*.ims",
        "*.nd2", "*.lif", "*.czi"
      ]
  writers:
    - command: napari-gaborframes.write_ome_tiff
      display_name: OME-TIFF
      layer_types: [image+]
      filename_extensions: [.ome.tif, .ome.tiff]
    - command: napari-gaborframes.write_ome_zarr
      display_name: OME-Zarr
      layer_types: [image+]
      filename_extensions: [.ome.zarr, .zarr]
  widgets:
    - command: napari-gaborframes.denoise
      display_name: Denoise
    - command: napari-gaborframes.deblur
      display_name: Deblur
    - command: napari-gaborframes.destripe
      display_name: Destripe
    - command: napari-gaborframes.inpaint
      display_name: Inpaint
    - command: napari-gaborframes.subbands
      display_name: Subband explorer
    - command: napari-gaborframes.orientation
      display_name: Orientation
    - command: napari-gaborframes.separate
      display_name: Cartoon and texture
    - command: napari-gaborframes.recipe
      display_name: Recipe
  sample_data:
    - command: napari-gaborframes.photograph
      key: photograph
      display_name: Noisy photograph
    - command: napari-gaborframes.zone_plate
      key: zone_plate
      display_name: Zone plate
    - command: napari-gaborframes.fibres
      key: fibres
      display_name: Noisy fibres (3D)
    - command: napari-gaborframes.crossing
      key: crossing
      display_name: Crossing fibres and a membrane (3D)
    - command: napari-gaborframes.video
      key: video
      display_name: Noisy video
  menus:
    napari/file/io_utilities:
      - command: napari-gaborframes.recipe
    napari/layers/filter:
      - command: napari-gaborframes.denoise
      - command: napari-gaborframes.deblur
      - command: napari-gaborframes.destripe
      - command: napari-gaborframes.inpaint
      - command: napari-gaborframes.separate
    napari/layers/measure:
      - command: napari-gaborframes.orientation
    napari/layers/visualize:
      - command: napari-gaborframes.subbands
