# The public files of the gallery, by their folder in a mirror. Each keeps its own licence.
hd106315c-wfc3:
  # MIT
  - url: https://raw.githubusercontent.com/sebastian-zieba/PACMAN/34f1acf22608d98966f8278422ae2a3cacbd4866/reduction/extracted_lc/05_17_12_38/{name}
    sha256:
      lc_spec.txt: e8d027adc5658dbd811094299c22d7041923586d4c671e9133f1d560f78e2e1d
  # A table of the NASA Exoplanet Archive
  - url: https://raw.githubusercontent.com/akshaj99/exoAtmos/586576714041f9ee1449dd7896cd41d259b21887/ExoAtmosSpectra/downloaded_data/HD_106315_c_3.11995_5360_1.tbl
    sha256:
      guilluy2021.tbl: 27da5131079bce25092eadef7eb463804475032195478373009064b5fa7423cb
l9859b-wfc3:
  # MIT
  - url: https://raw.githubusercontent.com/sebastian-zieba/PACMAN/bdceda84f4fce3009f3d32634fd2f56583770f90/run/run_2021-08-21_02-00-29_L-98-59_Hubble15856_spec/extracted_sp/bins12_2021-08-24_19-02-57/{name}
    sha256:
      speclc1.149.txt: 799d24ec9a5b2f3b03a004d07fd3b9c484d492a48b22b1f594d450a06b616830
      speclc1.197.txt: f10a19e39ea1771d72ee11905be5f521a2f0b205603f99b52f8f889a5b9c90e5
      speclc1.244.txt: a24324330abeb9aa04b9a33049e4227b68c0c6293c84d40ef96d0f5908599a12
      speclc1.292.txt: eadc9c0fca41bfcce8aca910a662c43a1ddf182a602e6334e2029efc3ce9880c
      speclc1.340.txt: c8ca0e910fd2cf8dd9940d146f588e6684492004774aa091a5a8188586b8aed2
      speclc1.387.txt: 9069b700d86af19d0cff4b65429622ff1b4006c8cd083c8025629bb78e6dfc50
      speclc1.435.txt: 2d62dfbe32c337ab668b7794433033d3a43e9e97489b18251c59b029b70b3868
      speclc1.483.txt: 1f83603053747d04e70bf4e859feeb348ffb27e274a52c3dcb675bdd01ae5b8d
      speclc1.531.txt: fac4eec241b804b0756eff23ecd48f22792939d418a4ec673faec568675ce6aa
      speclc1.578.txt: 006686af64e7b75f2ca8a1b740740386825c2ebf2fc88c224706c97f86dc3d55
      speclc1.626.txt: c6b93fe57c92ab93dd267879059979e413a2c8eca7193e34e15244ec229929a9
wasp17b-stis:
  # No licence is stated
  - url: https://raw.githubusercontent.com/lili-alderson/W17_2022_paper_files/476c49fd5e190d525dc0c63bc187e25cfc74ba98/{name}
    sha256:
      W17_v5_G430L_transmission.txt: fed62ecf94c83bfff8ca1c03b82adcef49956e3627d75485fec92c7f5c27b9d7
      W17_v5v6combined_G430L_transmission.txt: fd1ec88a4c4a0d115208349b357491775373ca6099b3e5e3965284d7e02faee8
      W17_v6_G430L_transmission.txt: d077e82e55c2e8b9265f809dd58ac389eb422ad0ea5232eb318d14f135364ea7
  - url: https://raw.githubusercontent.com/lili-alderson/W17_2022_paper_files/476c49fd5e190d525dc0c63bc187e25cfc74ba98/FINAL_PERIOD_G430L_Visit5/{name}
    sha256:
      visit5/W17_v5_G430L_bin00_lightcurve.txt: a4001ce7261134cf6f1b8a0b62d8e45381d570d8938292678dfe2108f1b6a075
      visit5/W17_v5_G430L_bin03_lightcurve.txt: 8cbc8aae7f84a9fdd13c0850b13339e5c5883b83b7a6ccf3a78f6ea725e79eea
      visit5/W17_v5_G430L_bin04_lightcurve.txt: 5f42177d25283d5ce5225f8ff9119c674fe37d401ac968b9350e250b2f683d12
      visit5/W17_v5_G430L_bin05_lightcurve.txt: 1237a5c844b5308f54d5ae0c85338eeb4b4f7e9045fa8ec77513dc86a7891e39
      visit5/W17_v5_G430L_bin06_lightcurve.txt: 54cc7d3fa5bea19fdf1d20c25d20b26f9fb0e71510c6b15ff9d45bf36bc23885
      visit5/W17_v5_G430L_bin07_lightcurve.txt: e45ec0002c49a7533d8ff14218896f6c80f2bb4828936606c3d5d4d3348e980d
      visit5/W17_v5_G430L_bin08_lightcurve.txt: 84a09f62f833d2d7449731b3fdff64adc48cc88699f46fa6c2da738734c3acd7
      visit5/W17_v5_G430L_bin09_lightcurve.txt: af155e09aa9ced5e5ac0481550027e44bf107da0974290194b78ff4908594773
      visit5/W17_v5_G430L_bin10_lightcurve.txt: dd24f3100dbfb2b95d14cff9022a8f080c75ec538033780b0546e8e5afa7356d
      visit5/W17_v5_G430L_bin11_lightcurve.txt: de3fbdcdfe8f97e8b4c4e897615c7f68791b44c2b92e757c7fa84caa635aedbf
      visit5/W17_v5_G430L_bin12_lightcurve.txt: 21ef86c4b5c6e0dce421b6149c6378eea3c6773f6532c535c12085f3143a293f
      visit5/W17_v5_G430L_bin13_lightcurve.txt: 5e69754510bbf285104e91399fa329e061736047cdf0dca08e1b771df680cfb4
      visit5/W17_v5_G430L_bin14_lightcurve.txt: 0952d5dced12ac4fb2f2c3324505ca4b37c55a78c393d35ec6199e7035928f70
      visit5/W17_v5_G430L_bin15_lightcurve.txt: 70ca98b73bcb4aff0c827b372a18922ced0acda4d3fd4b4a4822d86646a52bce
  - url: https://raw.githubusercontent.com/lili-alderson/W17_2022_paper_files/476c49fd5e190d525dc0c63bc187e25cfc74ba98/FINAL_PERIOD_G430L_Visit6/{name}
    sha256:
      visit6/W17_v6_G430L_bin00_lightcurve.txt: 329f6e0c10244d42eb0c7f4c9ea88b7a7e394f1a74a87a1f207a96bab9d4a933
      visit6/W17_v6_G430L_bin03_lightcurve.txt: 701a0e2fb47536b57b6911a9b2768f875963f4dcc6c28129d56a9aaf929ce20d
      visit6/W17_v6_G430L_bin04_lightcurve.txt: 67895fb5022b59c76eadb32d18b31285b1fb3b2544e2eafba365ca6e00b4a78f
      visit6/W17_v6_G430L_bin05_lightcurve.txt: eedd0278f934aa03ffaf0affc76beb2dc0b338318dc7b976f41e4ea2f297b4e2
      visit6/W17_v6_G430L_bin06_lightcurve.txt: 112a8bba2ee92c12399cdafd98364799f81cb936329919b1ed7ea6efb03813fb
      visit6/W17_v6_G430L_bin07_lightcurve.txt: 6cd6e0b8e5d358ab7034945fb347326c7c657bc7bacb5b58bb7b3bb746c48e6d
      visit6/W17_v6_G430L_bin08_lightcurve.txt: b7c5fd54d87cf32ac52f7a88ec1f77d20a6fb9524ca7846a6ef6335d88490039
      visit6/W17_v6_G430L_bin09_lightcurve.txt: 90edc013c127729c49346b0d7e286c5873739cc833cd97effc9a4851ea63146d
      visit6/W17_v6_G430L_bin10_lightcurve.txt: cc6af7ddf0a9ec0ecac0ef69d64aa0013d4531b84cbaba9c835cce79439ee24c
      visit6/W17_v6_G430L_bin11_lightcurve.txt: 2a5803f5143e0650dd1bdfcc26b96bc089689a3a8f5a4632e2e36ca4dfb82cb8
      visit6/W17_v6_G430L_bin12_lightcurve.txt: 12fd41ead11dac12ce6a60a3b0cc01a6edeec328bdbc5c96c517336f22a0febf
      visit6/W17_v6_G430L_bin13_lightcurve.txt: ab2eecf612e2e5be0785cce6dc374e741f50b92c5f6b52c347182c04ee4623ad
      visit6/W17_v6_G430L_bin14_lightcurve.txt: 985945479292f9688923e9f69c5b2e616c496ed9ed6c6d045ef57a481f7c34d3
      visit6/W17_v6_G430L_bin15_lightcurve.txt: 5185506dfc76263534b83e877aff78314eb1748c926155f6e1c52ba15b95ee01
hatp18b-niriss:
  # GPL-3.0
  - url: https://raw.githubusercontent.com/hpparvi/ExoIris/a6526a8d3e9d6a1361d8583777ad1181c956115a/doc/source/examples/e01/data/{name}
    sha256:
      hat-p-18b-2022-06-niriss-o1.fits: 25b3d2d38869f635ac3ef17049f89faf4fc7bc5dbdca4104c728e22880fafba5
      hat-p-18b-2022-06-niriss-o2.fits: d83123dab6d731e7cb2b9eff29a95d3e381f6e5e840151c0affa79fe5688bf32
wasp39b-niriss:
  # GPL-3.0
  - url: https://raw.githubusercontent.com/hpparvi/ExoIris/a6526a8d3e9d6a1361d8583777ad1181c956115a/doc/source/examples/e01/data/{name}
    sha256:
      nirHiss_order_1.h5: eadefbbb3dab108e816feccb17fa3796b83b6810f7ef8873fc422a89f7bab931
      nirHiss_order_2.h5: c194de37f5538d7c236bb6a1d8e74976cd3f5eff5a95105aff01155433390dcd
  # MIT
  - url: https://raw.githubusercontent.com/afeinstein20/wasp39b_niriss_paper/0608071e1e70ec7ff12707774ea03ace4b52ea85/data/ts/CMADF-WASP_39b_NIRISS_transmission_spectrum_R100.csv
    sha256:
      feinstein2023_R100.csv: 99ef37ff99938b95aafc097a9196f1057b0a1ec874318c2f35399c34b47277a1
wasp43b-miri:
  # CC0
  - url: https://raw.githubusercontent.com/Jayshil/thesis-figures/7554ac926634e69f55e16ad27b93a8ed9404d928/Ch3/Fig34/1_Light_Curves/{name}
    sha256:
      sparta.h5: 216c82d32b044d396d13b47899b1ee46d0e63670ee593424cee037dba86979eb
wasp80b-gtc:
  # MIT
  - url: https://raw.githubusercontent.com/hpparvi/Parviainen-2017-WASP-80b/e0d544e0815146acbb5f1bf97a950331c6e322da/data/gtc_gc/n1nb/{name}
    sha256:
      N1_CH01.dat: 4d7d0f522dbf8790cd8473691d1bb3cac7985448d88ad317568683caa86d69dd
      N1_CH02.dat: 0ab461a098e1285789acc88ea8e8aa88e4584e1ec4a49a2da0faab20e5915185
      N1_CH03.dat: 430073fe9b049bbde71bbbd958a47a8d30b11e36c7f7235866f257d3f7c1620f
      N1_CH04.dat: 800f592c70fa41c8a1a38b44f15fba798191d5f8cec168b84c42f4fccb0f9165
      N1_CH05.dat: 094aeb501e1fe4f06c47a2c12bcd8d6b36e4599cf717a8970e5e0ad034712572
      N1_CH06.dat: 7918687a54cab67dc9453200d553b6c1a2bc2ed21ce54ef8d92c2728b088eae4
      N1_CH07.dat: b0a5aafd978e451a92c8e130bcc641b778dd24234ff2b862dc7a879e9778ce21
      N1_CH08.dat: a541ed44dc2148baf882552f40fb6a606d02e813f2718c4531fa2b76546f5e72
      N1_CH09.dat: 3d7a985db1efe8346bebebd4c7aba9a4736fa4f4b31587f11645afff740e8e64
      N1_CH10.dat: 0f744d94e9fc234b7019e68548e1027b26ad230f8b8f9bc5bc844854b0a5c9a4
      N1_CH11.dat: 6ea65a06882f8471b258442e7d949a72a0d4ba0c5362987f0f30954e7f9d23d9
      N1_CH12.dat: 4a57c4b92688c2cb46e3900d28b73ac3a66d04e65b7c7a07a19c2f61a9a02379
      N1_CH13.dat: e412a28b98db07a07eca0be651bcd0682d6f3e99fb14748b2cf4669308dd15fe
      N1_CH14.dat: c63eb8a848c34b9b605cae8ec0b00ebb0b69975968da75c239fca93b8b2c2fd6
      N1_CH15.dat: c97b3c92f3ecbfcf88c4394cf14c8000e0f8d60e3bf0766c407c051d8a54ea2d
      N1_CH16.dat: f3c914085d8e6f405130e150ce19db63dab7d3959539cd4f5a682e9008993afa
      N1_CH17.dat: 6d06fba6e83f3a5312ec1877e2371549f5028fed0e669ff9315b0f857a6cea8a
      N1_CH18.dat: 81723e080dce63315cc01a7a3784535c481786288269c5f363191ea51dedd13a
      N1_CH19.dat: 395522260e7f9cbaf282aecf2cd9578273b59e4b34b38b10664fbfb5a3b0304f
      N1_CH20.dat: 2450e54fa2aedbd4a89e53c7fe628b8de113a20de35e7f533c54d9c9da75b87c
      N1_CH21.dat: c4bfe6ea21c6dee127d61b0592708da421ed38b00388400cb2dc58a32fa1c7a3
stellar-intensities:
  # ATLAS9 models (Castelli & Kurucz), BSD-3-Clause
  - url: https://raw.githubusercontent.com/ExoCTK/exoctk/0f5db7e7c2fbc044b4a1f2973097224c4f500c08/exoctk/data/core/modelgrid/{name}
    sha256:
      ATLAS9_4000_40_m05.fits: 8caab1c57480c75e8de62a27e1422842cc5fdb743a037bf52c13082c4628b8cd
      ATLAS9_4000_40_p00.fits: 00527813d2a7169c7390a8765cb3575f5cd373c30b98b0e1246978ac867668bd
      ATLAS9_4000_45_m05.fits: df0400ba03453699e6c39fc3250944b0e8dc68839df3ef426c0c23f14940c1d5
      ATLAS9_4000_45_p00.fits: df2c5fd127712f176cc968a7eb6949e1ac4fdcf0aa98613fd12d75ae2a6aca17
      ATLAS9_4250_40_m05.fits: 01ef2cbf1566cc8cf4953aa284667a74f7f61841f1156156e1f61a386af7db02
      ATLAS9_4250_40_p00.fits: 59975373726c16c82771957b244f519e4361fa2c1133ee469facee44eff5cb10
      ATLAS9_4250_45_m05.fits: 4dc85afc2313b675cb25935911835e041de845972817a199502cee8e9cd4d994
      ATLAS9_4250_45_p00.fits: 5cf5fdcd45b898b4e85802007ffd21cde1ba901f1e9e6269bfd5431985f6515e
